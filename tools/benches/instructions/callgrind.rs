//! Both ends of Callgrind: the requests of a program that runs under it, and the counts that it writes.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use step_tools::timings::STAGES;

/// The codes of its client requests.
const BASE: usize = 0x4354_0000;
const ZERO_STATS: usize = BASE + 1;
const DUMP_STATS_AT: usize = BASE + 3;
const START_INSTRUMENTATION: usize = BASE + 4;

static IS_COUNTING: AtomicBool = AtomicBool::new(false);

/// The most instructions that each piece of work took.
pub type Counts = BTreeMap<String, u64>;

#[cfg(target_arch = "x86_64")]
fn request(code: usize, argument: usize) {
    let words = [code, argument, 0, 0, 0, 0];
    // SAFETY: the rotations add up to two whole turns and the exchange is with itself, so a processor
    // changes nothing. Valgrind recognises the sequence, reads `words`, and answers in rdx.
    unsafe {
        std::arch::asm!(
            "rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
            in("rax") words.as_ptr(), inout("rdx") 0_usize => _, out("rdi") _,
        );
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn request(_code: usize, _argument: usize) {
    panic!("instructions are counted on x86-64 only");
}

/// Until this is called, the program runs about ten times faster.
pub fn start_counting() {
    if !IS_COUNTING.swap(true, Relaxed) {
        request(START_INSTRUMENTATION, 0);
    }
}

/// Has Callgrind write one part of its output for each piece of work.
pub fn probe(finished: Option<&'static str>) {
    if IS_COUNTING.load(Relaxed) {
        match finished.and_then(|name| CString::new(name).ok()) {
            Some(name) => request(DUMP_STATS_AT, name.as_ptr().expose_provenance()),
            None => request(ZERO_STATS, 0),
        }
    }
}

/// Reads those parts. A stage's parts add up over the sensors, until a control step ends the cycle.
pub fn parse(output: &str) -> Counts {
    let (mut most, mut cycle, mut name) = (Counts::new(), Counts::new(), None);
    let mut note = |name: &str, count: u64| {
        let most = most.entry(name.into()).or_default();
        *most = count.max(*most);
    };
    for line in output.lines() {
        name = line.strip_prefix("desc: Trigger: Client Request: ").or(name);
        let Some(count) = line.strip_prefix("totals: ").and_then(|count| count.trim().parse().ok()) else {
            continue;
        };
        let Some(name) = name.take() else { continue };
        if STAGES.iter().any(|(_, stage)| *stage == name) {
            *cycle.entry(name.into()).or_default() += count;
            *cycle.entry("cycle".into()).or_default() += count;
        } else {
            note(name, count);
            std::mem::take(&mut cycle).iter().for_each(|(stage, count)| note(stage, *count));
        }
    }
    most
}
