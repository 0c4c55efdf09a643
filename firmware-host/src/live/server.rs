//! Serves the view. No capability is offered, so a client can only subscribe.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use foxglove::{Context, WebSocketServerHandle};

use super::Live;
use super::view::View;
use crate::peripherals::Peripherals;
use crate::system::log;
use crate::watch::{Picture, Poller};
use crate::{Config, HostError};

const POLL: Duration = Duration::from_millis(20);
/// Messages kept for a slow client, which then loses the oldest: about a second of every channel.
const BACKLOG: usize = 192;

struct Server(Option<WebSocketServerHandle>);

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting for it would let a client that does not answer delay the host's end.
        let _ = self.0.take().map(WebSocketServerHandle::stop);
    }
}

pub(crate) fn serve(settings: &Live, config: &Config, host: &mut Peripherals) -> Result<(), HostError> {
    let (context, listen) = (Context::new(), settings.listen);
    let failed = |error| HostError::new(format!("live.listen: cannot serve on {listen}"), error);
    let mut view = View::new(&context, config).map_err(failed)?;
    let address = if listen.is_ipv6() { format!("[{}]", listen.ip()) } else { listen.ip().to_string() };
    let server = context.websocket_server().name("step-host").bind(address, listen.port());
    let server = server.message_backlog_size(BACKLOG).start_blocking().map_err(failed)?;
    log(format_args!("live view on ws://{}", SocketAddr::new(listen.ip(), server.port())));

    let (mut events, mut pictures) = (host.control.open_events(), host.planner.open_pictures());
    let mut spare = Some(Box::new(Picture::new(config)));
    let settled = Arc::clone(&host.settled);
    let poller = Poller::spawn("step-live", POLL, move || {
        settled.get().into_iter().for_each(|config| view.set_mounts(config));
        let waiting = events.slots();
        for (now_ns, event) in std::iter::from_fn(|| events.pop().ok()).take(waiting) {
            view.show_event(now_ns, &event);
        }
        if let Ok(picture) = pictures.incoming.pop() {
            view.show_picture(&picture);
            spare = Some(picture);
        }
        if let Some(picture) = spare.take_if(|picture| view.wants(picture)) {
            pictures.send(picture);
        }
    })?;
    // The channels close with their context.
    host.services.push(Box::new((poller, Server(Some(server)), context)));
    Ok(())
}
