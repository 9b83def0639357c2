//! The power of two choices.

use super::Prediction::{Between, WithinPercent};
use super::Section;
use crate::measure::{Scale, fill};
use crate::{Chaining, theory};

/// The longest chain at load 1, for one to four choices.
pub fn longest_chains(scale: Scale) -> Section {
    let mut section = Section::new(
        "Longest chain at load 1",
        "The leading terms are asymptotic: `ln n / ln ln n` is allowed a factor of 2, and \
         `ln ln n / ln d` a constant from -1 to 1.5. The Poisson estimate has no hidden constant.",
    );
    for choices in 1..=4 {
        let longest = scale.mean_over_seeds(|seed| {
            let mut table = Chaining::new(scale.slots, choices, seed);
            fill(&mut table, 0..scale.slots).expect("chaining refuses no key");
            table.longest_chain() as f64
        });
        let subject = format!("Chaining, d = {choices}");
        let order = theory::longest_chain_order(scale.slots, choices);
        if choices == 1 {
            let poisson = theory::longest_chain(scale.slots, 1.0);
            section.compare(
                &subject,
                "against `ln n / ln ln n`",
                Between(order, 2.0 * order),
                longest,
            );
            section.compare(&subject, "against Poisson", WithinPercent(poisson, 15.0), longest);
        } else {
            section.compare(
                &subject,
                "against `ln ln n / ln d`",
                Between(order - 1.0, order + 1.5),
                longest,
            );
        }
    }
    section
}
