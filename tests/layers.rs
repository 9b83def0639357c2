//! Imports in `src/raw` point downward, as its folders say that they do.

use std::fs;
use std::path::Path;

use walkdir::WalkDir;

/// From the ground up. Modules of one layer do not know each other.
const LAYERS: [&[&str]; 9] = [
    &["cpu"],
    &["lock"],
    &["table"],
    &["state"],
    &["home"],
    &["resize"],
    &["calls"],
    &["scan"],
    &["map", "optimistic"],
];

#[test]
fn each_module_imports_only_from_the_layers_below_it() {
    let raw = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/raw");
    let layer = |module: &str| LAYERS.iter().position(|layer| layer.contains(&module));
    let mut imports = 0;
    for file in WalkDir::new(&raw).into_iter().map(Result::unwrap) {
        let path = file.path().strip_prefix(&raw).unwrap().with_extension("");
        if file.file_type().is_dir() || path == Path::new("mod") {
            continue;
        }
        let own = path.iter().next().unwrap().to_str().unwrap();
        let own_layer = layer(own).unwrap_or_else(|| panic!("{own} has no layer"));
        let source = fs::read_to_string(file.path()).unwrap();
        assert!(!source.contains("super::super"), "{path:?} hides an import from this test");
        for rest in source.split("crate::raw::").skip(1) {
            let other = rest.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
            let is_below = layer(other).is_some_and(|other| other < own_layer);
            assert!(other == own || is_below, "{path:?} imports {other}");
            imports += 1;
        }
    }
    assert!(imports > 0);
}
