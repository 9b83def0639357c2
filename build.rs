//! Turns forced inlining off in a debug build, and assembly off under a sanitizer, which cannot see into it.
//!
//! Without optimisation, each inlined call keeps its own locals in its caller's frame. The map's
//! hot paths would then take tens of kilobytes of stack, and loom gives a thread 32 KiB.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is = |name: &str, value: &str| env::var(name).is_ok_and(|set| set == value);
    // Generic code is compiled in the user's crate, which the dev profile may leave unoptimised
    // even where it optimises this one.
    if is("PROFILE", "debug") || is("OPT_LEVEL", "0") {
        println!("cargo::rustc-cfg=iceberg_map_debug");
    }
    if env::var_os("CARGO_CFG_SANITIZE").is_some() {
        println!("cargo::rustc-cfg=iceberg_map_sanitized");
    }
}
