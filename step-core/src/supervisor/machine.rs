//! The mission's state machine. Every change of state goes through [`Machine::on`].
//!
//! ```text
//! idle --goal--> driving --there--> arrived
//!                driving <--trouble, recovered--> recovering --gave up--> halted until a goal
//!                driving <--no way, resume--> blocked
//!                driving, recovering, blocked --fault--> halted --cleared--> driving
//! any state --stop--> idle          any state --goal--> driving
//! ```

use crate::output::{Reason, State};

/// Something that happened. Each is named for the state that it is meant to lead to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    Goal,
    Stop,
    There,
    NoWay(Reason),
    Resume(Reason),
    Trouble(Reason),
    Recovered,
    GaveUp,
    Fault(Reason),
    FaultCleared,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Machine {
    pub state: State,
    pub reason: Reason,
}

impl Machine {
    /// Gives false, and changes nothing, if the event means nothing in the present state.
    pub fn on(&mut self, event: Event) -> bool {
        use State::{Arrived, Blocked, Driving, Halted, Idle, Recovering};
        let has_given_up = self.reason == Reason::RecoveryFailed;
        (self.state, self.reason) = match (self.state, event) {
            (_, Event::Goal) => (Driving, Reason::NewGoal),
            (_, Event::Stop) => (Idle, Reason::Stopped),
            (Driving | Blocked, Event::There) => (Arrived, Reason::GoalReached),
            (Driving, Event::NoWay(reason)) => (Blocked, reason),
            (Blocked, Event::Resume(reason)) => (Driving, reason),
            (Driving | Blocked, Event::Trouble(reason)) => (Recovering, reason),
            (Recovering, Event::Recovered) => (Driving, Reason::Recovered),
            (Recovering, Event::GaveUp) => (Halted, Reason::RecoveryFailed),
            (Driving | Recovering | Blocked | Halted, Event::Fault(reason)) if !has_given_up => {
                (Halted, reason)
            }
            (Halted, Event::FaultCleared) if !has_given_up => (Driving, Reason::FaultCleared),
            _ => return false,
        };
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_event_in_every_state() {
        use Event::*;
        use Reason::{NoRoute, RouteOpened, StalePose, Stuck};
        let events = [
            Goal,
            Stop,
            There,
            NoWay(NoRoute),
            Resume(RouteOpened),
            Trouble(Stuck),
            Recovered,
            GaveUp,
            Fault(StalePose),
            FaultCleared,
        ];
        // The first letter of the state that each event leads to, or a dot where it is refused.
        let table: [(&[Event], &str); 7] = [
            (&[], "DI........"),
            (&[Goal], "DIAB.R..H."),
            (&[Goal, There], "DI........"),
            (&[Goal, NoWay(NoRoute)], "DIA.DR..H."),
            (&[Goal, Trouble(Stuck)], "DI....DHH."),
            (&[Goal, Fault(StalePose)], "DI......HD"),
            (&[Goal, Trouble(Stuck), GaveUp], "DI........"),
        ];
        for (history, expected) in table {
            let mut start = Machine::default();
            assert!(history.iter().all(|&event| start.on(event)));
            for (event, expected) in events.into_iter().zip(expected.chars()) {
                let mut machine = start;
                let taken = machine.on(event);
                let found = if taken { std::format!("{:?}", machine.state).remove(0) } else { '.' };
                assert_eq!(found, expected, "{event:?} after {history:?}");
                assert!(taken || machine == start);
            }
        }
    }
}
