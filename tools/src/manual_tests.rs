//! What the manual tells people to type must be understood as it stands.

use std::fs;
use std::path::Path;

use clap::Parser;
use firmware_host::Config;

use crate::Cli;

/// The manual's code blocks in one language.
fn blocks(language: &str) -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let docs = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|end| end == "md"));
    let text: String =
        pages.chain([root.join("README.md")]).map(|page| fs::read_to_string(page).unwrap()).collect();
    let blocks = text.split("```").skip(1).step_by(2);
    blocks.filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.to_owned())).collect()
}

#[test]
fn its_commands_parse() {
    let script = blocks("sh").concat().replace("&&", "\n");
    let mut count = 0;
    for line in script.lines() {
        let words = line.split(['#', '>']).next().unwrap().split_whitespace();
        let words = words.filter(|word| *word != "--").skip_while(|word| !word.ends_with("stepctl"));
        let mut words: Vec<_> = words.collect();
        // Parsing a host's name would look it up on the network.
        if let Some(flag) = words.iter().position(|word| *word == "--host") {
            words[flag + 1] = "127.0.0.1:7400";
        }
        if !words.is_empty() {
            Cli::try_parse_from(words).unwrap_or_else(|error| panic!("{line}\n{error}"));
            count += 1;
        }
    }
    assert_eq!(count, script.matches("stepctl ").count());
    assert!(count > 0);
}

#[test]
fn its_configs_parse() {
    let configs = blocks("toml");
    assert!(!configs.is_empty());
    for config in configs {
        Config::parse(config.as_bytes()).unwrap_or_else(|error| panic!("{config}\n{error}"));
    }
}
