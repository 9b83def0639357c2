//! Switches the library to loom, for this package alone.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cfg=iceberg_map_models");
    // As in a user's debug build: loom's stacks have no room for forced inlining.
    println!("cargo::rustc-cfg=iceberg_map_debug");
    println!(r#"cargo::rustc-check-cfg=cfg(feature, values("loom", "rayon"))"#);
}
