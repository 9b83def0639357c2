//! The command line, read without clap, which thin LTO would compile again at every link.

use instructions::SIZES;

const USAGE: &str = "usage: count-instructions [--contenders=NAME,..] [--keys=N,..] [--rounds=N] \
                     [--bare]";

const USUAL: &str =
    if cfg!(feature = "usual-rivals") { "iceberg,optimistic,dashmap-256" } else { "iceberg" };

pub struct Options {
    pub contenders: Vec<String>,
    /// The sizes that each count is averaged over.
    pub keys: Vec<usize>,
    /// Maps at each size. Each has seeds of its own.
    pub rounds: usize,
    /// Whether only to run the loops, as callgrind or another profiler needs.
    pub bare: bool,
}

impl Options {
    pub fn parse(arguments: impl Iterator<Item = String>) -> Result<Self, String> {
        let contenders = USUAL.split(',').map(String::from).collect();
        let mut options = Self { contenders, keys: SIZES.into(), rounds: 2, bare: false };
        for argument in arguments {
            match argument.split_once('=') {
                Some(("--contenders", names)) => {
                    options.contenders = names.split(',').map(String::from).collect();
                }
                Some(("--keys", sizes)) => {
                    options.keys = sizes.split(',').map(count).collect::<Result<_, _>>()?;
                }
                Some(("--rounds", rounds)) => options.rounds = count(rounds)?,
                None if argument == "--bare" => options.bare = true,
                _ => return Err(format!("unexpected {argument}\n{USAGE}")),
            }
        }
        Ok(options)
    }

    /// The arguments that run only the loops, for one contender.
    pub fn bare_arguments(&self, contender: &str) -> [String; 4] {
        let sizes = Vec::from_iter(self.keys.iter().map(usize::to_string));
        [
            format!("--contenders={contender}"),
            format!("--keys={}", sizes.join(",")),
            format!("--rounds={}", self.rounds),
            "--bare".to_owned(),
        ]
    }
}

fn count(text: &str) -> Result<usize, String> {
    let count = text.parse().ok().filter(|&count| count > 0);
    count.ok_or_else(|| format!("expected a whole number above zero, not {text:?}"))
}
