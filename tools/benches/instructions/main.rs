//! Counts each stage's instructions under Callgrind. Unlike times, they do not vary with the machine's load.
//!
//! `cargo bench -p step-tools --bench instructions -- [--update | --growth]`
//!
//! It fails if a count exceeds that in `baseline.md` by more than a tenth. `--update` rewrites that file.
//! `--growth` counts at up to ten times the default capacities, and fails if cost outgrows size by a tenth.

mod callgrind;

use std::fmt::Write;
use std::process::Command;
use std::sync::Mutex;

use anyhow::{Context, bail, ensure};
use callgrind::Counts;
use clap::ValueEnum;
use step_tools::bench::{Axis, Case, Load};

const BASELINE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/instructions/baseline.md");
const TOLERANCE: f64 = 1.1;
const COLUMNS: [&str; 11] =
    ["packet", "input", "estimation", "perception", "map", "risk", "route", "mpc", "cycle", "control", "qp"];
const HEADING: &str = "\
# Instruction counts

The most that each piece of work took, in thousands of x86-64 instructions. Written by
`cargo bench -p step-tools --bench instructions -- --update`; docs/worst-case.md explains it.

";

fn main() -> anyhow::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        // Only `cargo bench` passes `--bench`, and only its build is optimised like a release.
        [] => Ok(()),
        ["--bench"] => compare(&count_cases()?),
        ["--update", "--bench"] => Ok(std::fs::write(BASELINE, count_cases()?)?),
        ["--growth", "--bench"] => check_growth(),
        ["--under-callgrind", name] => work(name),
        _ => bail!("the options are --update and --growth"),
    }
}

/// Runs the load of this name, and has the end of it counted.
fn work(name: &str) -> anyhow::Result<()> {
    let cases = Case::value_variants().iter().map(|case| (case.name(), case.load()));
    let sizes = Axis::ALL
        .into_iter()
        .flat_map(|axis| axis.sizes().map(|size| (size_name(axis, size.count), size.load)));
    let (_, load) = cases.chain(sizes).find(|(other, _)| other == name).context("no such load")?;
    // A mission's window holds two searches, with the robot under way. The other loads never vary.
    let window = if matches!(load, Load::Mission(_)) { 1.2..1.6 } else { 0.345..0.395 };
    load.run(window.end, callgrind::probe, &mut |time| {
        if time >= window.start {
            callgrind::start_counting();
        }
    })?;
    Ok(())
}

fn size_name(axis: Axis, count: usize) -> String {
    format!("{}={count}", axis.name())
}

fn count(name: &str) -> anyhow::Result<Counts> {
    let folder = tempfile::tempdir()?;
    let status = Command::new("valgrind")
        .args(["--quiet", "--tool=callgrind", "--instr-atstart=no", "--combine-dumps=yes"])
        .arg("--callgrind-out-file=counts")
        .arg(std::env::current_exe()?)
        .args(["--under-callgrind", name])
        .current_dir(&folder)
        .status()
        .context("cannot run valgrind")?;
    ensure!(status.success(), "{name} failed under valgrind");
    let counts = callgrind::parse(&std::fs::read_to_string(folder.path().join("counts"))?);
    ensure!(counts.values().any(|&count| count > 0), "valgrind counted nothing for {name}");
    Ok(counts)
}

/// As many at once as there are cores.
fn count_all(names: &[String]) -> anyhow::Result<Vec<Counts>> {
    let mut results: Vec<_> = names.iter().map(|_| Ok(Counts::new())).collect();
    let waiting = Mutex::new(names.iter().zip(&mut results));
    let next = || waiting.lock().ok()?.next_back();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| std::iter::from_fn(next).for_each(|(name, result)| *result = count(name)));
        }
    });
    results.into_iter().collect()
}

/// Prints and gives the page of counts.
fn count_cases() -> anyhow::Result<String> {
    let names: Vec<_> = Case::value_variants().iter().map(|case| case.name()).collect();
    let mut page =
        format!("{HEADING}| case | {} |\n|---|{}\n", COLUMNS.join(" | "), "--:|".repeat(COLUMNS.len()));
    for (name, counts) in names.iter().zip(count_all(&names)?) {
        let cell =
            |column| counts.get(column).map_or(String::new(), |count| count.div_ceil(1000).to_string());
        writeln!(page, "| {name} | {} |", COLUMNS.map(cell).join(" | "))?;
    }
    print!("{page}");
    Ok(page)
}

/// The case, the column and the count of each filled cell of a page.
fn cells(page: &str) -> impl Iterator<Item = (&str, &str, f64)> {
    page.lines().filter_map(|line| line.strip_prefix('|')?.split_once('|')).flat_map(|(case, row)| {
        let cells = row.split('|').zip(COLUMNS);
        cells.filter_map(move |(cell, column)| Some((case.trim(), column, cell.trim().parse().ok()?)))
    })
}

fn compare(page: &str) -> anyhow::Result<()> {
    let baseline = std::fs::read_to_string(BASELINE).context(BASELINE)?;
    let mut faults = String::new();
    for (case, column, count) in cells(page) {
        let before =
            cells(&baseline).find(|cell| (cell.0, cell.1) == (case, column)).map_or(0.0, |cell| cell.2);
        // The one allows for rounding.
        if count > TOLERANCE * before + 1.0 {
            writeln!(faults, "  {case}, {column}: {count} thousand, up from {before}")?;
        }
    }
    ensure!(
        faults.is_empty(),
        "instruction counts have risen:\n{faults}If that is meant, run with --update."
    );
    Ok(())
}

fn check_growth() -> anyhow::Result<()> {
    let mut is_linear = true;
    println!("| Grows | To | Thousand instructions | Size, times | Cost, times |\n|---|--:|--:|--:|--:|");
    for axis in Axis::ALL {
        let sizes = axis.sizes().map(|size| size.count);
        let counts = count_all(&sizes.map(|size| size_name(axis, size)))?;
        let costs: Vec<_> = counts.iter().map(|counts| counts[axis.stage()]).collect();
        for (size, cost) in sizes.into_iter().zip(&costs) {
            let (larger, dearer) = (size as f64 / sizes[0] as f64, *cost as f64 / costs[0] as f64);
            println!("| {} | {size} | {} | {larger:.1} | {dearer:.1} |", axis.name(), cost / 1000);
            is_linear &= dearer <= TOLERANCE * larger;
        }
    }
    ensure!(is_linear, "cost grows faster than size");
    Ok(())
}
