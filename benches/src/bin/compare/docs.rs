//! Writes tables into `figures.md`, and plots into `plots/` beside it.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

pub struct Docs {
    page: PathBuf,
    plots: PathBuf,
}

impl Docs {
    /// Fails now, and not after minutes of measuring, if one of `sections` could not be written.
    pub fn open(folder: &Path, sections: impl Iterator<Item = String>) -> Result<Self, String> {
        let docs = Self { page: folder.join("figures.md"), plots: folder.join("plots") };
        fs::create_dir_all(&docs.plots).map_err(blame("create", &docs.plots))?;
        let writable = fs::File::options().append(true).create(true).open(&docs.page);
        writable.map_err(blame("write", &docs.page))?;
        for section in sections {
            docs.page_with(&section, "")?;
        }
        Ok(docs)
    }

    pub fn write_tables(&self, section: &str, tables: &str) -> Result<(), String> {
        fs::write(&self.page, self.page_with(section, tables)?).map_err(blame("write", &self.page))
    }

    pub fn write_plot(&self, name: &str, svg: &str) -> Result<(), String> {
        let path = self.plots.join(format!("{name}.svg"));
        fs::write(&path, svg).map_err(blame("write", &path))
    }

    /// Reads the page afresh, since its prose may be edited during a run.
    fn page_with(&self, section: &str, tables: &str) -> Result<String, String> {
        let page = match fs::read_to_string(&self.page) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            read => read.map_err(blame("read", &self.page))?,
        };
        splice(&page, section, tables).map_err(|cause| format!("{}: {cause}", self.page.display()))
    }
}

fn blame(verb: &str, path: &Path) -> impl FnOnce(io::Error) -> String {
    move |cause| format!("cannot {verb} {}: {cause}", path.display())
}

/// Puts `tables` between the section's markers, which it appends if the page has neither.
fn splice(page: &str, section: &str, tables: &str) -> Result<String, String> {
    let [open, close] = ["", "/"].map(|slash| format!("<!-- {slash}compare:{section} -->"));
    let block = format!("{open}\n\n{}\n\n{close}", tables.trim());
    let places = |marker: &str| Vec::from_iter(page.match_indices(marker).map(|(at, _)| at));
    match (&places(&open)[..], &places(&close)[..]) {
        ([], []) => Ok(format!("{page}\n{block}\n")),
        (&[start], &[end]) if start < end => {
            Ok(format!("{}{block}{}", &page[..start], &page[end + close.len()..]))
        }
        _ => Err(format!("expected one {open} and then one {close}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_text_between_a_sections_markers_changes() {
        let page = |a| format!("x\n<!-- compare:a -->\n\n{a}\n\n<!-- /compare:a -->\ny");
        assert_eq!(splice(&page("old"), "a", "new\n"), Ok(page("new")));
        let appended = page("old") + "\n<!-- compare:b -->\n\nnew\n\n<!-- /compare:b -->\n";
        assert_eq!(splice(&page("old"), "b", "new"), Ok(appended));
    }

    #[test]
    fn markers_that_do_not_pair_are_refused() {
        let (open, close) = ("<!-- compare:a -->", "<!-- /compare:a -->");
        for markers in [&[open][..], &[close], &[close, open], &[open, close, open, close]] {
            assert!(splice(&markers.join("prose"), "a", "new").is_err(), "{markers:?}");
        }
    }
}
