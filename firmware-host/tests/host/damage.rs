//! Recordings that are cut or damaged at random places and lengths.

use firmware_host::Event;
use firmware_host::recording::verify;

use crate::recording::{find, open, record};

/// The events that can be saved, and the reports of damage.
fn salvage(bytes: &[u8]) -> (Vec<Event>, Vec<String>) {
    let (report, reports) = std::sync::mpsc::channel();
    let recording = open(bytes).unwrap().salvaging(move |error| report.send(error.to_string()).unwrap());
    (recording.map(Result::unwrap).collect(), reports.try_iter().collect())
}

/// Where each message's record starts and ends.
fn message_spans(bytes: &[u8]) -> Vec<[usize; 2]> {
    let (mut spans, mut at) = (Vec::new(), 8);
    while at < bytes.len() - 8 {
        let end = at + 9 + u64::from_le_bytes(bytes[at + 1..at + 9].try_into().unwrap()) as usize;
        spans.extend((bytes[at] == 5).then_some([at, end]));
        at = end;
    }
    spans
}

/// From 1 to 8191, with each order of magnitude as likely as any other.
fn any_length(rng: &mut fastrand::Rng) -> usize {
    let bits = rng.u32(1..=13);
    rng.usize(1..1 << bits)
}

fn damage(whole: &[u8], at: usize, length: usize, rng: &mut fastrand::Rng) -> Vec<u8> {
    let (mut bytes, span) = (whole.to_vec(), at..whole.len().min(at + length));
    match rng.u8(..6) {
        0 => bytes[span].fill(0),
        1 => bytes[span].fill(0xFF),
        2 => rng.fill(&mut bytes[span]),
        3 => bytes[at] ^= 1 << rng.u8(..8),
        4 => drop(bytes.drain(span)),
        _ => drop(bytes.splice(at..at, whole[span].to_vec())),
    }
    bytes
}

#[test]
fn verify_never_passes_unless_only_the_tail_is_gone() {
    let whole = record(&[]);
    let (spans, mut rng, mut passed) = (message_spans(&whole), fastrand::Rng::with_seed(1), 0);
    for case in 0..6000 {
        // Most of a file is packets, but its two ends and the heads of its records have more ways to fail.
        let at = match case % 4 {
            0 => rng.usize(..whole.len()),
            1 => spans[rng.usize(..spans.len())][0] + rng.usize(..31),
            2 => rng.usize(..spans[0][0]),
            _ => whole.len() - any_length(&mut rng),
        };
        let bytes = damage(&whole, at, any_length(&mut rng), &mut rng);
        // Running the stack is slow, so most of the files that cannot even be read are spared it.
        let is_readable = open(&bytes).is_ok_and(|mut recording| recording.all(|event| event.is_ok()));
        if (is_readable || case % 25 == 0) && open(&bytes).and_then(|file| verify(file, |_| {})).is_ok() {
            let kept = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
            // Of a tail that was taken out, a part of the closing eight bytes may be left.
            let same = whole.iter().zip(&bytes[..kept]).take_while(|(a, b)| a == b).count();
            assert!(kept - same < 8 && whole.ends_with(&bytes[same..kept]), "case {case}: damage at {at}");
            passed += 1;
        }
    }
    assert!(passed > 100, "{passed} files with only the tail gone");
}

#[test]
fn zeros_that_run_to_the_end_are_a_cut() {
    let whole = record(&[]);
    let (events, spans, mut rng) = (salvage(&whole).0, message_spans(&whole), fastrand::Rng::with_seed(2));
    let in_the_summary = whole.len() - 1500..whole.len();
    for kept in in_the_summary.chain((0..500).map(|_| rng.usize(spans[0][0]..whole.len()))) {
        for zeros in [0, 4096] {
            let mut recording = open(&[&whole[..kept], &vec![0; zeros]].concat()).unwrap();
            let read: Vec<_> = recording.by_ref().map(Result::unwrap).collect();
            assert!(recording.is_cut_short(), "{kept} bytes and {zeros} zeros");
            assert_eq!(read, events[..spans.iter().filter(|[_, end]| *end <= kept).count()]);
        }
    }
}

#[test]
fn the_events_on_both_sides_of_a_hole_are_saved_even_from_a_killed_host() {
    let whole = record(&[]);
    let (events, spans, mut rng) = (salvage(&whole).0, message_spans(&whole), fastrand::Rng::with_seed(3));
    let killed = &whole[..spans[spans.len() - 1][1]];
    for case in 0..600 {
        let mut bytes = if case % 2 == 0 { whole.clone() } else { killed.to_vec() };
        let start = rng.usize(spans[0][0]..killed.len() - 10_000);
        let end = start + rng.usize(1300..8000);
        match case % 3 {
            0 => bytes[start..end].fill(0),
            1 => rng.fill(&mut bytes[start..end]),
            _ => drop(bytes.drain(start..end)),
        }
        let (saved, reports) = salvage(&bytes);
        let before = spans.iter().filter(|[_, last]| *last <= start).count();
        // Where bytes are missing, the record before the hole swallows the start of those behind it.
        let margin = if case % 3 == 2 { 1300 } else { 0 };
        let after = spans.iter().position(|[first, _]| *first >= end + margin).unwrap_or(spans.len());
        assert!(saved.starts_with(&events[..before]) && saved.ends_with(&events[after..]), "case {case}");
        assert!(reports[0].starts_with("run.mcap: damaged "), "case {case}: {reports:?}");
    }
}

#[test]
fn verify_names_the_place_of_the_damage_and_what_is_lost() {
    let mut bytes = record(&[]);
    let spans = message_spans(&bytes);
    let [start, end] = [spans[40][0], spans[44][0]];
    bytes[start..end].fill(0);
    let message = verify(open(&bytes).unwrap().salvaging(drop), |_| {}).unwrap_err().to_string();
    assert!(message.contains(&format!("damaged from byte {start} to {end}")), "{message}");
    assert!(message.contains("4 events are lost"), "{message}");

    let at = find(&bytes, "config").unwrap();
    bytes[at..spans[0][1]].fill(0);
    assert!(open(&bytes).err().unwrap().to_string().contains("before the end of its config"));
}

#[test]
fn a_file_that_another_tool_packed_into_chunks_still_verifies() {
    let whole = record(&[]);
    let mut packed = std::io::Cursor::new(Vec::new());
    let options = mcap::WriteOptions::new().compression(None).chunk_size(Some(10_000));
    let mut writer = options.calculate_data_section_crc(false).create(&mut packed).unwrap();
    for record in mcap::read::LinearReader::new(&whole).unwrap() {
        if let mcap::records::Record::Metadata(about) = record.unwrap() {
            writer.write_metadata(&about).unwrap();
        }
    }
    mcap::MessageStream::new(&whole).unwrap().for_each(|message| writer.write(&message.unwrap()).unwrap());
    writer.finish().unwrap();
    drop(writer);
    let [original, repacked] =
        [&whole, packed.get_ref()].map(|bytes| verify(open(bytes).unwrap(), |_| {}).unwrap());
    assert_eq!(original, repacked);
}
