//! A clone has each entry once, whatever happens to its original.

use crate::support::hashing::Hashing;
use crate::support::plain::{PlainMap, plain_contents, plain_filled};
use crate::support::threads::{deadline, while_repeating};
use crate::support::{contents, filled, identities};

#[test]
fn a_clone_has_every_entry_and_then_lives_its_own_life() {
    for hashing in Hashing::ALL {
        // The second is in the middle of a growth, and the last keeps few of its entries.
        for (len, kept) in [(3000, 3000), (7330, 7330), (9000, 100)] {
            let (len, kept) = (hashing.affordable(len), hashing.affordable(kept));
            let (map, plain): (_, PlainMap) = (filled(hashing, len), plain_filled(hashing, len));
            (kept..len).for_each(|key| assert!(map.remove(&key).and(plain.remove(&key)).is_some()));
            let (copy, plain_copy) = (map.clone(), plain.clone());
            assert!(copy.capacity() < 4 * kept as usize, "{hashing:?}");
            (kept..2 * kept)
                .for_each(|key| _ = (copy.insert(key, key), plain_copy.insert(key, key)));
            assert_eq!(contents(&copy), identities(0..2 * kept), "{hashing:?}");
            assert_eq!(plain_contents(&plain_copy), identities(0..2 * kept), "{hashing:?}");
            assert_eq!(contents(&map), identities(0..kept), "{hashing:?}");
        }
    }
}

#[test]
fn a_clone_has_each_lasting_key_once_while_others_come_and_go_and_the_table_resizes() {
    let _deadline = deadline();
    let (map, plain): (_, PlainMap) =
        (filled(Hashing::Clumped, 800), plain_filled(Hashing::Clumped, 800));
    let disturb = |_| {
        (800..2400).for_each(|key| _ = (map.insert(key, key), plain.insert(key, key)));
        (800..2400).for_each(|key| _ = (map.remove(&key), plain.remove(&key)));
        map.shrink_to_fit();
    };
    while_repeating(disturb, || {
        for _ in 0..100 {
            for copy in [contents(&map.clone()), plain_contents(&plain.clone())] {
                assert!(copy.range(..800).map(|(key, _)| *key).eq(0..800));
            }
        }
    });
}
