//! The record of a run: postcard-encoded [`Record`]s, back to back. Only the same build reads it.

use step_core::{Command, Stack};
use step_hal::vlp16::{Decoder, Rays};

use crate::onboard::{Fault, feed};
use crate::record::Record;

/// Runs a tape's inputs through a new stack, and gives the number of commands, all bit-identical.
pub fn replay(tape: &[u8], storage: &mut [u64]) -> Result<usize, Fault> {
    let mut offset = 0;
    let mut commands = 0;
    while offset == 0 || offset < tape.len() {
        let start = offset;
        let Record::Start(profile, mission) = read(tape, &mut offset)? else {
            return Err(Fault::Tape(start));
        };
        let mut stack = Stack::new(&profile.config(mission), storage).map_err(Fault::Config)?;
        let mut decoder = Decoder::new(Rays::All);
        loop {
            match read(tape, &mut offset)? {
                Record::End => break,
                Record::Step(taped) => {
                    let ours = stack.step(taped.stamp_ns);
                    if ours != taped || bits(&ours) != bits(&taped) {
                        return Err(Fault::Differs(taped, ours));
                    }
                    commands += 1;
                }
                record => feed(&mut decoder, &mut stack, &record)?,
            }
        }
    }
    Ok(commands)
}

fn read<'t>(tape: &'t [u8], offset: &mut usize) -> Result<Record<'t>, Fault> {
    let (record, rest) = postcard::take_from_bytes(&tape[*offset..]).map_err(|_| Fault::Tape(*offset))?;
    *offset = tape.len() - rest.len();
    Ok(record)
}

/// Unlike `==`, these tell the two zeros apart.
fn bits(command: &Command) -> [u32; 4] {
    [command.vx, command.vy, command.yaw_rate, command.crouch].map(f32::to_bits)
}

#[cfg(test)]
mod tests {
    use std::vec;
    use std::vec::Vec;

    use super::*;
    use crate::{MAX_RECORD_BYTES, Mission, Observer, Profile, drive};

    impl Observer for Vec<u8> {
        fn record(&mut self, record: &Record<'_>) {
            self.extend_from_slice(postcard::to_slice(record, &mut [0; MAX_RECORD_BYTES]).unwrap());
        }
    }

    #[test]
    fn each_profile_drives_every_mission_and_its_tape_replays() {
        for profile in Profile::ALL {
            let (mut tape, mut storage, mut steps) = (Vec::new(), vec![0; profile.words()], 0);
            for mission in Mission::ALL {
                let outcome = drive(profile, mission, &mut storage, &mut tape).unwrap();
                assert!(outcome.is_success(), "{profile:?}, {mission:?}: {outcome:?}");
                steps += outcome.steps as usize;
            }
            assert_eq!(replay(&tape, &mut storage), Ok(steps));
        }
    }

    #[test]
    fn a_replay_notices_the_sign_of_a_zero_and_a_cut() {
        let (config, mut storage) = (Profile::M4.config(Mission::Wheels), vec![0; Profile::M4.words()]);
        let command = Stack::new(&config, &mut storage).unwrap().step(1);
        let tape_of = |command: Command| {
            let mut tape = Vec::new();
            for record in [Record::Start(Profile::M4, Mission::Wheels), Record::Step(command), Record::End] {
                tape.record(&record);
            }
            tape
        };
        let (sound, flipped) = (tape_of(command), tape_of(Command { vx: -command.vx, ..command }));
        assert_eq!((command.vx, replay(&sound, &mut storage)), (0.0, Ok(1)));
        assert!(matches!(replay(&flipped, &mut storage), Err(Fault::Differs(..))));
        for length in 0..sound.len() {
            assert!(matches!(replay(&sound[..length], &mut storage), Err(Fault::Tape(_))));
        }
    }
}
