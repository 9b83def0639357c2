//! Switches the library to loom, for this package alone.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cfg=iceberg_map_models");
    println!(r#"cargo::rustc-check-cfg=cfg(feature, values("loom", "rayon"))"#);
}
