//! Gives the linker its scripts when the target is the microcontroller.

use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_OS")? == "none" {
        // The addresses are those of QEMU's MPS2 boards. They have more memory, but the image may not use it.
        let ram = if cfg!(feature = "m7") { "1024K" } else { "512K" };
        let memory = format!(
            "MEMORY {{\n  FLASH : ORIGIN = 0, LENGTH = 512K\n  RAM : ORIGIN = 0x20000000, LENGTH = {ram}\n}}\n"
        );
        let out = env::var("OUT_DIR")?;
        fs::write(Path::new(&out).join("memory.x"), memory)?;
        println!("cargo::rustc-link-search={out}");
        println!("cargo::rustc-link-arg=-Tlink.x");
        println!("cargo::rustc-link-arg=-Tdefmt.x");
    }
    Ok(())
}
