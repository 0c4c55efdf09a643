use step_core::{Goal, State};
use step_hal::link::ToStack;

use crate::rig::{EPOCH_NS, LOCKSTEP, Robot, TICK_NS, datagram};

#[test]
fn each_tick_gets_one_command_and_runs_the_steps_that_are_due() {
    let mut robot = Robot::new(LOCKSTEP);
    let _host = robot.start(|host| host);
    let hour_ns = 3_600_000_000_000;
    for (after_ns, steps) in
        [(0, 1), (TICK_NS, 5), (TICK_NS, 5), (TICK_NS + 1, 5), (25_000_000, 6), (hour_ns, 7)]
    {
        robot.send(&ToStack::Tick(EPOCH_NS + after_ns));
        let command = robot.receive().unwrap();
        assert_eq!((command.stamp_ns, command.vx), (EPOCH_NS + after_ns, 0.0));
        assert_eq!(robot.status().steps, steps);
    }
    robot.send(&ToStack::Tick(EPOCH_NS));
    robot.send(&ToStack::Tick(u64::MAX));
    let status = robot.status();
    assert_eq!((status.refused, status.steps), (2, 7));
}

#[test]
fn four_lidars_in_dual_return_lose_nothing_between_ticks() {
    let lidars = ["{ listen = '127.0.0.1:0' }"; 4].join(", ");
    let mut robot = Robot::new(&format!("{LOCKSTEP}lidar = [{lidars}]"));
    robot.lidars.iter_mut().for_each(|lidar| lidar.settings.dual_return = true);
    let _host = robot.start(|host| host);
    robot.run_for(0.4);
    let lidars = robot.status().lidars;
    assert_eq!(lidars.iter().map(|lidar| lidar.packets).sum::<u64>(), robot.packets_sent);
    assert!(lidars.iter().all(|lidar| lidar.packets > 590 && lidar.lost == 0));
}

#[test]
fn malformed_datagrams_are_counted_and_change_nothing() {
    let goal = |x| datagram(&ToStack::Goal(Goal { x, y: 0.0, yaw: None, tolerance: 0.3 }));
    let alpha = |alpha| datagram(&ToStack::Alpha(alpha));
    let bad_messages = [
        vec![],
        b"STP\x02\x02".to_vec(),
        goal(1.0)[..9].to_vec(),
        goal(f64::NAN),
        alpha(1.0),
        alpha(f32::NAN),
        vec![2; 60_000],
    ];
    let bad_packets = [vec![], vec![0; 1206], vec![0xFF; 1207], goal(1.0)];
    let run = |is_noisy: bool| {
        let mut robot = Robot::new(LOCKSTEP);
        let _host = robot.start(|host| host);
        robot.go_to(5.0, 1.0);
        let step = |tick: usize| {
            if is_noisy {
                let [link, lidar] = robot.addresses[..] else { unreachable!() };
                let unknown_variant = (&b"STP\x01\x63".to_vec(), link);
                let position_packet = (&vec![0; 512], lidar);
                for (bytes, to) in [
                    (&bad_messages[tick % 7], link),
                    (&bad_packets[tick % 4], lidar),
                    unknown_variant,
                    position_packet,
                ] {
                    robot.socket.send_to(bytes, to).unwrap();
                }
            }
            robot.step();
            robot.command
        };
        let commands: Vec<_> = (0..70).map(step).collect();
        let status = robot.status();
        (commands, status.refused, status.lidars[0].refused)
    };
    let (clean, noisy) = (run(false), run(true));
    assert_eq!((clean.1, clean.2, noisy.1, noisy.2), (0, 0, 70, 70));
    assert_eq!(clean.0, noisy.0);
}

#[test]
fn the_last_word_to_the_base_is_a_stop() {
    let mut robot = Robot::new(LOCKSTEP);
    let host = robot.start(|host| host);
    robot.run_for(0.1);
    assert_eq!(host.stop().unwrap().poses, 5);
    assert_eq!(robot.receive().map(|command| (command.state, command.vx)), Some((State::Halted, 0.0)));
}
