//! Misuse does not compile.
//!
//! A line in `cases/` that ends in `//~ WORDS` must raise an error whose code or text has each
//! of those words, and no other line may raise one. That pins each error, but not the wording
//! and layout that change with the compiler.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn json_lines(output: &[u8]) -> impl Iterator<Item = Value> {
    output.split(|byte| *byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok())
}

/// Checks the library in a folder of its own, and returns the path of its metadata.
fn library(folder: &Path) -> PathBuf {
    let output = Command::new(env!("CARGO"))
        .args(["check", "--lib", "--offline", "--message-format=json", "--target-dir"])
        .arg(folder)
        .current_dir(ROOT)
        .env("CARGO_ENCODED_RUSTFLAGS", "")
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let mut messages = json_lines(&output.stdout);
    let artifact = messages
        .find(|message| {
            message["reason"] == "compiler-artifact" && message["target"]["name"] == "iceberg_map"
        })
        .expect("cargo reports the library");
    artifact["filenames"][0].as_str().unwrap().into()
}

/// The text of the errors in `case`, by line.
fn errors(case: &Path, library: &Path, folder: &Path) -> BTreeMap<u64, String> {
    let output = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args(["--edition=2024", "--crate-type=lib", "--emit=metadata", "--error-format=json"])
        .arg(format!("--extern=iceberg_map={}", library.display()))
        .arg(format!("-Ldependency={}", library.parent().unwrap().display()))
        .arg("--out-dir")
        .args([folder, case])
        .current_dir(ROOT)
        .output()
        .unwrap();
    let mut errors = BTreeMap::<u64, String>::new();
    for error in json_lines(&output.stderr).filter(|message| message["level"] == "error") {
        let spans = error["spans"].as_array().unwrap();
        if let Some(span) = spans.iter().find(|span| span["is_primary"] == true) {
            // Not the rendered text, which quotes the line and so the expected words.
            let notes = error["children"].as_array().unwrap().iter().map(|note| &note["message"]);
            let text = errors.entry(span["line_start"].as_u64().unwrap()).or_default();
            text.extend(
                [&error["code"]["code"], &error["message"]]
                    .into_iter()
                    .chain(notes)
                    .map(|part| format!("{part}\n")),
            );
        }
    }
    errors
}

#[test]
fn each_misuse_raises_the_error_that_it_pins() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("misuse");
    let library = library(&folder);
    let (mut pinned, mut faults) = (0, Vec::new());
    for case in fs::read_dir(Path::new(ROOT).join("tests/misuse/cases")).unwrap() {
        let case = case.unwrap().path();
        let mut errors = errors(&case, &library, &folder);
        for (number, line) in (1..).zip(fs::read_to_string(&case).unwrap().lines()) {
            let expected = line.split_once("//~").map(|(_, words)| words);
            pinned += usize::from(expected.is_some());
            match (expected, errors.remove(&number)) {
                (None, None) => {}
                (Some(words), Some(error))
                    if words.split_whitespace().all(|word| error.contains(word)) => {}
                (_, error) => {
                    let error = error.as_deref().unwrap_or("no error");
                    faults.push(format!("{}:{number}: {line}\n{error}", case.display()));
                }
            }
        }
    }
    assert!(pinned > 0 && faults.is_empty(), "{}", faults.join("\n"));
}
