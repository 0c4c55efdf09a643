//! Starts the optional parts that the config asks for: the bridge to ROS 2, and the live view.

use crate::peripherals::Peripherals;
use crate::{Config, HostError};

pub(super) fn start(config: &Config) -> Result<Peripherals, HostError> {
    config.peripherals_not_built().next().map_or(Ok(()), Err)?;
    #[allow(unused_mut, reason = "only the features change it")]
    let mut peripherals = Peripherals::default();
    #[cfg(feature = "foxglove")]
    if let Some(settings) = &config.live {
        crate::live::serve(settings, config, &mut peripherals)?;
    }
    #[cfg(feature = "ros2")]
    if let Some(settings) = &config.ros2 {
        crate::ros2::bridge::start(settings, config, &mut peripherals)?;
    }
    if config.ros2.is_none() {
        peripherals.settled.get_or_init(|| config.clone());
    }
    Ok(peripherals)
}
