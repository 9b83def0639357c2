//! The `serde` feature.

use crate::support::plain::PlainMap;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use bincode::Options;
use iceberg_map::{IcebergMap, IcebergSet, OptimisticMap};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::support::allocator::measure;
use crate::support::hashing::Hashing;
use crate::support::plain::{plain_contents, plain_filled};
use crate::support::threads::{deadline, while_repeating};
use crate::support::{Map, contents, filled, identities, sorted};

/// A format that writes each length first, as eight bytes. It rejects trailing bytes.
fn binary() -> impl Options {
    bincode::options().with_fixint_encoding()
}

fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap()
}

#[test]
fn the_stored_form_is_a_plain_map_or_a_plain_sequence() {
    const MAP: &[u8] = &[1, 0, 0, 0, 0, 0, 0, 0, 7, 0x34, 0x12];
    const SET: &[u8] = &[1, 0, 0, 0, 0, 0, 0, 0, 7];
    let (map, plain) =
        (IcebergMap::from([(7u8, 0x1234u16)]), OptimisticMap::from([(7u8, 0x1234u16)]));
    let set = IcebergSet::from([7u8]);

    assert_eq!([json(&map), json(&plain), json(&set)], [r#"{"7":4660}"#, r#"{"7":4660}"#, "[7]"]);
    assert_eq!([json(&IcebergMap::<u8, u8>::new()), json(&IcebergSet::<u8>::new())], ["{}", "[]"]);
    assert_eq!(binary().serialize(&(&map, &plain, &set)).unwrap(), [MAP, MAP, SET].concat());
    assert_eq!(binary().deserialize(&[MAP, MAP, SET].concat()).ok(), Some((map, plain, set)));

    let text = r#"[{"ice": [1, 2], "berg": []}, ["b", "a"]]"#;
    let stored: (IcebergMap<&str, Vec<u8>>, IcebergSet<&str>) = serde_json::from_str(text).unwrap();
    assert_eq!(stored, ([("ice", vec![1, 2]), ("berg", vec![])].into(), ["a", "b"].into()));
}

#[test]
fn each_collection_reads_what_stds_wrote_and_the_reverse() {
    fn convert<To: DeserializeOwned>(from: &impl Serialize) -> [To; 2] {
        let bytes = binary().serialize(from).unwrap();
        [serde_json::from_str(&json(from)).unwrap(), binary().deserialize(&bytes).unwrap()]
    }

    for len in [0, 1, 100, 20_000] {
        let (entries, keys) = (identities(0..len), Vec::from_iter(0..len));
        for map in convert::<Map>(&entries) {
            assert!(
                contents(&map) == entries
                    && convert::<BTreeMap<u64, u64>>(&map) == [(); 2].map(|()| entries.clone())
            );
        }
        for map in convert::<PlainMap>(&entries) {
            assert!(
                plain_contents(&map) == entries
                    && convert::<BTreeMap<u64, u64>>(&map) == [(); 2].map(|()| entries.clone())
            );
        }
        for set in convert::<IcebergSet<u64>>(&keys) {
            assert!(convert::<Vec<u64>>(&set).into_iter().all(|stored| sorted(stored) == keys));
        }
    }
}

#[test]
fn the_last_value_of_a_repeated_key_wins() {
    let text = r#"{"1": 1, "2": 2, "1": 3}"#;
    assert_eq!(contents::<u64>(&serde_json::from_str(text).unwrap()), [(1, 3), (2, 2)].into());
    assert_eq!(
        plain_contents::<u64>(&serde_json::from_str(text).unwrap()),
        [(1, 3), (2, 2)].into()
    );
    assert_eq!(serde_json::from_str::<IcebergSet<u8>>("[1, 1]").unwrap().len(), 1);
}

#[test]
fn malformed_input_gives_the_error_that_stds_collections_give() {
    fn error<T: DeserializeOwned>(text: &str) -> String {
        let (message, usage) =
            measure(|| serde_json::from_str::<T>(text).err().unwrap().to_string());
        assert_eq!(usage.bytes as usize, message.capacity(), "{text} leaked");
        message
    }

    for text in [
        "",
        "[]",
        "null",
        "7",
        "{",
        r#"{"1":1,"#,
        r#"{"1":"a"}"#,
        r#"{"a":1}"#,
        r#"{"1":1,"2":-1}"#,
        "{}}",
    ] {
        let expected = error::<HashMap<u64, u64>>(text);
        assert_eq!([error::<Map>(text), error::<PlainMap>(text)], [expected.clone(), expected]);
    }
    for text in ["", "{}", r#""a""#, r#"["a","#, r#"["a",1]"#, "[[]]"] {
        assert_eq!(error::<IcebergSet<String>>(text), error::<HashSet<String>>(text));
    }
    let bytes = binary().serialize(&filled(Hashing::Good, 40)).unwrap();
    assert!((0..bytes.len()).all(|len| binary().deserialize::<Map>(&bytes[..len]).is_err()));
}

#[test]
fn a_lying_size_hint_reserves_about_a_mebibyte_at_most() {
    fn peak<T: DeserializeOwned>(claimed: u64) -> isize {
        let (outcome, usage) = measure(|| binary().deserialize::<T>(&claimed.to_le_bytes()));
        assert!(outcome.is_err());
        usage.peak
    }

    for claimed in [100_000, 1 << 24, 1 << 40, u64::MAX >> 1, u64::MAX] {
        let peaks = [
            peak::<Map>(claimed),
            peak::<IcebergMap<u8, ()>>(claimed),
            peak::<IcebergMap<u64, [[u64; 32]; 32]>>(claimed),
            peak::<IcebergSet<String>>(claimed),
            peak::<PlainMap>(claimed),
            peak::<OptimisticMap<u8, u8>>(claimed),
        ];
        println!("{claimed} entries claimed: {peaks:?} bytes");
        assert!(peaks.iter().all(|peak| *peak <= (1 << 20) * 5 / 4), "{peaks:?}");
    }
}

#[test]
fn a_length_prefix_is_right_while_other_threads_write() {
    fn stored<T: DeserializeOwned>(collection: &impl Serialize) -> T {
        let mut bytes = Vec::new();
        binary().serialize_into(&mut bytes, collection).unwrap();
        binary().deserialize(&bytes).unwrap()
    }

    let _deadline = deadline();
    let (map, plain): (_, PlainMap) =
        (filled(Hashing::Good, 500), plain_filled(Hashing::Good, 500));
    let (set, rounds) = (IcebergSet::<u64>::from_iter(0..500), AtomicU64::new(0));
    let write = |round: u64| {
        let key = 500 + round % 3000;
        if set.insert(key) {
            map.insert(key, key);
            plain.insert(key, key);
        } else {
            assert!(set.remove(&key) && map.remove(&key).is_some() && plain.remove(&key).is_some());
            map.shrink_to_fit();
        }
        rounds.store(round, SeqCst);
    };
    let lasting = |keys: Vec<u64>| sorted(keys).into_iter().filter(|key| *key < 500).eq(0..500);
    while_repeating(write, || {
        let mut lens = HashSet::new();
        while lens.len() < 20 || rounds.load(SeqCst) < 12_000 {
            for pairs in [stored::<Vec<(u64, u64)>>(&map), stored(&plain)] {
                lens.insert(pairs.len());
                assert!(pairs.iter().all(|(key, value)| key == value));
                assert!(lasting(pairs.into_iter().map(|(key, _)| key).collect()));
            }
            assert!(lasting(stored(&set)));
        }
    });
}

#[test]
fn a_failed_write_leaves_no_lock_held() {
    let map = filled(Hashing::Good, 100);
    assert!(binary().serialize_into(&mut [0; 100][..], &map).is_err());
    assert_eq!(contents(&map), identities(0..100));
}

/// A table is a whole number of homes or shards, and a small one has a large backyard.
#[cfg(feature = "serde")]
#[test]
fn a_lying_size_hint_is_not_rounded_up_past_a_mebibyte() {
    use iceberg_map::IcebergMap;
    use serde::de::DeserializeOwned;

    use crate::support::allocator::measure;

    fn peak<V: DeserializeOwned>() -> isize {
        let claim = u64::MAX.to_le_bytes();
        let (outcome, usage) = measure(|| bincode::deserialize::<IcebergMap<u64, V>>(&claim));
        assert!(outcome.is_err());
        usage.peak
    }

    let peaks = [peak::<[u64; 6]>(), peak::<[u64; 14]>(), peak::<[[[u64; 32]; 32]; 3]>()];
    assert!(peaks.iter().all(|peak| *peak <= (1 << 20) * 17 / 16), "{peaks:?}");
}
