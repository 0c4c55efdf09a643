use std::net::UdpSocket;
use std::time::Duration;

use firmware_host::net::{Client, Key};
use step_hal::link::ToStack;

use crate::rig::{LOCKSTEP, PATIENCE, Robot};

#[test]
fn with_a_key_only_fresh_sealed_messages_are_taken() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("link.key");
    Key::create(&path).unwrap();
    assert!(Key::create(&path).is_err(), "a key is never overwritten");
    let mut robot = Robot::new(&format!("{LOCKSTEP}link.key_file = {path:?}"));
    let _host = robot.start(|host| host);
    let (link, key) = (robot.addresses[0], Key::load(&path).unwrap());
    let mut operator = Client::connect(link, Some(key.clone()), PATIENCE).unwrap();

    // A relay between a second client and the host keeps what passes through it.
    let relay = UdpSocket::bind("127.0.0.1:0").unwrap();
    relay.set_read_timeout(Some(Duration::from_millis(20))).unwrap();
    let address = relay.local_addr().unwrap();
    let order = std::thread::spawn(move || {
        Client::connect(address, Some(key), PATIENCE)?.order(&ToStack::Alpha(0.25))
    });
    let (mut passed, mut client, mut buffer) = (Vec::new(), link, [0; 2048]);
    while !order.is_finished() {
        let Ok((length, sender)) = relay.recv_from(&mut buffer) else { continue };
        if sender != link {
            client = sender;
            passed.push(buffer[..length].to_vec());
        }
        relay.send_to(&buffer[..length], if sender == link { client } else { link }).unwrap();
    }
    assert_eq!(order.join().unwrap().unwrap().alpha, 0.25);

    let before = operator.order(&ToStack::Alpha(0.75)).unwrap();
    passed.iter().for_each(|datagram| assert!(relay.send_to(datagram, link).is_ok()));
    robot.send(&ToStack::Alpha(0.5));
    for wrong in [Key::new(&[1; 32]), None] {
        assert!(Client::connect(link, wrong, Duration::from_millis(100)).is_err());
    }
    let after = operator.status().unwrap();
    assert_eq!(after.alpha, 0.75);
    assert!(after.refused >= before.refused + 3, "{after:?}");

    operator.send(&ToStack::Tick(1)).unwrap();
    robot.socket.recv(&mut buffer).unwrap();
    assert_eq!(
        (&buffer[..4], &buffer[28..33]),
        (&b"STR\x01"[..], &b"STP\x01\x00"[..]),
        "commands are sealed too"
    );
}

#[test]
fn a_short_key_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "password\n").unwrap();
    let message = Key::load(file.path()).err().unwrap().to_string();
    assert!(message.contains("32") && !message.contains("password"), "{message}");
}

#[test]
fn a_lidar_hears_only_its_sender() {
    let lidar = |sender| format!("{{ listen = '127.0.0.1:0', sender = '{sender}' }}");
    let mut robot =
        Robot::new(&format!("{LOCKSTEP}lidar = [{}, {}]", lidar("127.0.0.1"), lidar("127.0.0.2")));
    let _host = robot.start(|host| host);
    robot.run_for(0.1);
    let counts: Vec<_> = robot.status().lidars.iter().map(|lidar| (lidar.packets, lidar.refused)).collect();
    assert_eq!(counts, [(75, 0), (0, 75)]);
}
