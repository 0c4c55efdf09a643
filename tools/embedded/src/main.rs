//! On a Cortex-M, drives the missions and writes a tape. Under an operating system, replays that tape.
#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod image;

#[cfg(not(target_os = "none"))]
fn main() -> std::process::ExitCode {
    use std::process::ExitCode;

    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [path] = arguments.as_slice() else {
        eprintln!("usage: step-embedded TAPE");
        return ExitCode::from(2);
    };
    let replay = || -> Result<usize, Box<dyn std::error::Error>> {
        Ok(step_embedded::replay(&std::fs::read(path)?, &mut vec![0; step_embedded::Profile::M7.words()])?)
    };
    match replay() {
        Ok(commands) => {
            println!("{}: all {commands} commands have the same bits", std::env::consts::ARCH);
            ExitCode::SUCCESS
        }
        Err(cause) => {
            eprintln!("error: {}: {cause}", path.display());
            ExitCode::FAILURE
        }
    }
}
