//! Builds an example for a test to run.

use std::path::{Path, PathBuf};
use std::process::Command;

/// The example's executable. `cargo test --test NAME` alone would leave it missing or stale.
pub fn build(name: &str) -> PathBuf {
    let target_dir = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let build = Command::new(env!("CARGO"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        // With the workspace's features, it is the build that `cargo test --workspace` has made.
        .args(["build", "--workspace", "--example", name])
        .args(["--message-format=json-render-diagnostics", "--target-dir"])
        .arg(target_dir)
        .output()
        .expect("cargo starts");
    assert!(build.status.success(), "{}", String::from_utf8_lossy(&build.stderr));
    let messages = String::from_utf8(build.stdout).unwrap();
    let (_, rest) = messages.rsplit_once(r#""executable":""#).unwrap();
    let (path, _) = rest.split_once('"').unwrap();
    path.replace(r"\\", r"\").into()
}
