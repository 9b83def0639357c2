//! Each family computes its definition, checked in big integers with none of the crate's shortcuts.

use iceberg_map::hash::{CarterWegman, MultiplyShift, Polynomial, Tabulation, Wee};
use num_bigint::BigUint;
use std::collections::HashMap;
use std::fmt::Debug;
use std::hash::{BuildHasher, Hash, Hasher};

const SEEDS: [u64; 5] = [0, 1, 2, 0xdead_beef, u64::MAX];

fn two_to(exponent: u32) -> BigUint {
    BigUint::from(2_u8).pow(exponent)
}

fn mersenne(exponent: u32) -> BigUint {
    two_to(exponent) - 1_u8
}

fn low_word(value: BigUint) -> u64 {
    (value % two_to(64)).try_into().unwrap()
}

fn evaluate(coefficients: &[BigUint], point: &BigUint, prime: BigUint) -> BigUint {
    let terms = coefficients.iter().rev().zip(0..);
    terms.map(|(coefficient, power)| coefficient * point.pow(power)).sum::<BigUint>() % prime
}

/// The SplitMix64 stream behind `with_seed`.
struct Parameters(u64);

impl Parameters {
    fn word(&mut self) -> BigUint {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut word = BigUint::from(self.0);
        for (shift, factor) in [(30, 0xbf58_476d_1ce4_e5b9_u64), (27, 0x94d0_49bb_1331_11eb)] {
            word = (&word ^ (&word >> shift)) * factor % two_to(64);
        }
        &word ^ (&word >> 31)
    }

    fn bits(&mut self, bits: u32) -> BigUint {
        (self.word() * two_to(64) + self.word()) % two_to(bits)
    }
}

#[derive(Clone, Debug)]
enum Write {
    Integer(u64),
    Wide(u128),
    Bytes(Vec<u8>),
}

/// A key that makes exactly these writes.
#[derive(Debug)]
struct Key(Vec<Write>);

impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        for write in &self.0 {
            match write {
                Write::Integer(integer) => hasher.write_u64(*integer),
                Write::Wide(integer) => hasher.write_u128(*integer),
                Write::Bytes(bytes) => hasher.write(bytes),
            }
        }
    }
}

/// Writes at each boundary of the encodings, alone and before and after one another.
fn keys() -> Vec<Key> {
    let integers = [0, 1, (1 << 56) - 1, 1 << 56, (1 << 61) - 1, 0x0123_4567_89ab_cdef, u64::MAX];
    let mut writes = Vec::from(integers.map(Write::Integer));
    writes.extend([0, 1 << 64, u128::MAX / 7, u128::MAX].map(Write::Wide));
    let lengths = (0..=17).chain([56, 57, 63, 84, 85]);
    writes.extend(lengths.map(|len| Write::Bytes((0..len).map(|at| 255 - 3 * at).collect())));
    writes.push(Write::Bytes(vec![255; 200]));
    let mut keys = vec![Key(vec![])];
    keys.extend(writes.iter().map(|write| Key(vec![write.clone()])));
    keys.extend(writes.windows(3).map(|three| Key(three.to_vec())));
    keys.extend(
        writes.iter().zip(writes.iter().rev()).map(|(a, b)| Key(vec![a.clone(), b.clone()])),
    );
    keys
}

fn digest(key: &Key, point: &BigUint) -> BigUint {
    let tagged = |tag: usize, payload: &[u8]| two_to(56) * tag + BigUint::from_bytes_le(payload);
    let integer = |tag, bytes: &[u8]| {
        let top = (bytes[7] != 0).then(|| tagged(8, &bytes[7..]));
        top.into_iter().chain([tagged(tag, &bytes[..7])]).collect::<Vec<_>>()
    };
    match key.0[..] {
        [] => return point + two_to(63),
        [Write::Integer(word)] => return word.into(),
        _ => {}
    }
    let mut coefficients = vec![BigUint::from(1_u8)];
    for write in &key.0 {
        match write {
            Write::Integer(word) => coefficients.extend(integer(9, &word.to_le_bytes())),
            Write::Wide(wide) => {
                coefficients
                    .extend(wide.to_le_bytes().chunks(8).flat_map(|half| integer(10, half)));
            }
            Write::Bytes(bytes) => {
                let chunks = bytes.chunks_exact(7);
                let last = chunks.remainder();
                coefficients.extend(chunks.chain([last]).map(|chunk| tagged(chunk.len(), chunk)));
            }
        }
    }
    evaluate(&coefficients, point, mersenne(61))
}

/// Holds a family to the function on words that `define` makes from the same parameters.
fn assert_hashes_digest<S: BuildHasher, F: Fn(BigUint) -> BigUint>(
    with_seed: fn(u64) -> S,
    define: impl Fn(&mut Parameters) -> F,
) {
    for seed in SEEDS {
        let (family, mut parameters) = (with_seed(seed), Parameters(seed));
        let point = parameters.bits(61);
        let definition = define(&mut parameters);
        for key in keys() {
            let expected = low_word(definition(digest(&key, &point)));
            assert_eq!(family.hash_one(&key), expected, "seed {seed}, {key:?}");
        }
    }
}

#[test]
fn multiply_shift_is_the_top_of_a_product() {
    assert_hashes_digest(MultiplyShift::with_seed, |parameters| {
        let a = parameters.bits(128) | two_to(0);
        move |word| &a * word % two_to(128) / two_to(64)
    });
}

#[test]
fn carter_wegman_is_a_line_modulo_a_prime() {
    assert_hashes_digest(CarterWegman::with_seed, |parameters| {
        let (a, b) = (parameters.bits(89), parameters.bits(89));
        move |word| (&a * word + &b) % mersenne(89)
    });
}

#[test]
fn polynomial_has_k_coefficients() {
    fn check<const K: usize>() {
        assert_hashes_digest(Polynomial::<K>::with_seed, |parameters| {
            let coefficients: Vec<_> = (0..K).map(|_| parameters.bits(89)).collect();
            move |word| evaluate(&coefficients, &word, mersenne(89))
        });
    }
    check::<2>();
    check::<5>();
    check::<12>();
}

#[test]
fn tabulation_xors_an_entry_for_each_byte() {
    assert_hashes_digest(Tabulation::with_seed, |parameters| {
        let entries: Vec<_> = (0..8 * 256).map(|_| parameters.word()).collect();
        move |word| {
            let bytes = low_word(word).to_le_bytes().into_iter().enumerate();
            bytes.fold(BigUint::ZERO, |hash, (at, byte)| {
                hash ^ &entries[256 * at + usize::from(byte)]
            })
        }
    });
}

#[test]
fn wee_is_four_rounds_for_each_word() {
    for seed in SEEDS {
        let mut parameters = Parameters(seed);
        let (a, b) = (parameters.word() | two_to(0), parameters.word());
        for key in keys() {
            let mut q = b.clone();
            for write in &key.0 {
                let bytes = match write {
                    Write::Integer(integer) => integer.to_ne_bytes().to_vec(),
                    Write::Wide(integer) => integer.to_ne_bytes().to_vec(),
                    Write::Bytes(bytes) => bytes.clone(),
                };
                for word in bytes.chunks(8) {
                    q += BigUint::from_bytes_le(word);
                    for _ in 0..4 {
                        let y = (q.pow(2) * 2_u8 + (&a + 16 * bytes.len()) * &q) % two_to(64);
                        q = &y % two_to(32) * two_to(32) + y / two_to(32);
                    }
                }
            }
            assert_eq!(Wee::with_seed(seed).hash_one(&key), low_word(q), "seed {seed}, {key:?}");
        }
    }
}

#[test]
fn every_narrow_integer_is_a_word_key() {
    let family = CarterWegman::with_seed(3);
    let word = |word: u64| family.hash_one(word);
    assert_eq!(family.hash_one(-1_i8), word(0xff));
    assert_eq!(family.hash_one(-1_i16), word(0xffff));
    assert_eq!(family.hash_one(-1_i32), word(0xffff_ffff));
    assert_eq!(family.hash_one(-1_i64), word(u64::MAX));
    assert_eq!(family.hash_one(9_isize), word(9));
    assert_eq!(family.hash_one('a'), word(97));
    assert_eq!(family.hash_one(true), word(1));
}

fn assert_serves_a_map<S>(debug: &str)
where
    S: BuildHasher<Hasher: Clone + Debug + Send + Sync> + Clone + Debug + Default + Send + Sync,
{
    let family = S::default();
    assert_ne!(family.hash_one(1), S::default().hash_one(1), "parameters are not random");
    assert_eq!(format!("{family:?}"), format!("{debug} {{ .. }}"));
    assert_eq!(format!("{:?}", family.build_hasher()), format!("{debug}Hasher {{ .. }}"));

    for key in keys() {
        let mut hasher = family.clone().build_hasher();
        key.hash(&mut hasher);
        assert_eq!(hasher.clone().finish(), family.hash_one(&key), "{key:?}");
    }

    let map: HashMap<String, u32, S> = (0..500).map(|n| (n.to_string(), n)).collect();
    assert!((0..500).all(|n| map[n.to_string().as_str()] == n));
}

#[test]
fn families_are_random_opaque_and_serve_a_std_map() {
    assert_serves_a_map::<MultiplyShift>("MultiplyShift");
    assert_serves_a_map::<CarterWegman>("CarterWegman");
    assert_serves_a_map::<Polynomial<5>>("Polynomial");
    assert_serves_a_map::<Tabulation>("Tabulation");
    assert_serves_a_map::<Wee>("Wee");
}
