//! What the analyses predict. `load` is keys for each slot, and `mean` is keys for each bucket.

/// The keys that a hit examines under chaining.
pub fn chaining_hit(load: f64) -> f64 {
    1.0 + load / 2.0
}

/// The probes of a hit under linear probing, with or without Robin Hood's order.
pub fn linear_hit(load: f64) -> f64 {
    (1.0 + 1.0 / (1.0 - load)) / 2.0
}

/// The probes of a miss under linear probing.
pub fn linear_miss(load: f64) -> f64 {
    (1.0 + 1.0 / (1.0 - load).powi(2)) / 2.0
}

/// The probes of a miss under Robin Hood hashing. It passes an entry only if its home is one of the
/// slots that a hit on that entry probes, and then stops after one more.
pub fn robin_hood_miss(load: f64) -> f64 {
    1.0 + load * linear_hit(load)
}

/// The probes of a hit under uniform probing.
pub fn uniform_hit(load: f64) -> f64 {
    uniform_miss(load).ln() / load
}

/// The probes of a miss under uniform probing.
pub fn uniform_miss(load: f64) -> f64 {
    1.0 / (1.0 - load)
}

/// The leading term of the longest chain, for as many buckets as `keys`.
pub fn longest_chain_order(keys: usize, choices: usize) -> f64 {
    let log_keys = (keys as f64).ln();
    match choices {
        1 => log_keys / log_keys.ln(),
        _ => log_keys.ln() / (choices as f64).ln(),
    }
}

/// The expected longest chain with one choice, taking the chains as independent and Poisson.
pub fn longest_chain(buckets: usize, mean: f64) -> f64 {
    let exceeds = (0..).map(|length| 1.0 - no_spill_probability(buckets, length, mean));
    exceeds.take_while(|&probability| probability > 1e-6).sum()
}

/// `P(X = k)` for each `k` from 0 to `last`, where `X` is Poisson. Logarithms keep large means in range.
fn poisson_masses(mean: f64, last: usize) -> impl Iterator<Item = f64> {
    (0..=last).scan(-mean, move |log_mass, count| {
        let mass = log_mass.exp();
        *log_mass += (mean / (count + 1) as f64).ln();
        Some(mass)
    })
}

/// `P(X <= bound)`, where `X` is Poisson.
pub fn poisson_at_most(bound: usize, mean: f64) -> f64 {
    poisson_masses(mean, bound).sum::<f64>().min(1.0)
}

/// The share of keys that spill under inserts alone: `E[max(X - b, 0)] / mean`, for a positive mean.
pub fn spill_share(bucket_slots: usize, mean: f64) -> f64 {
    let masses = poisson_masses(mean, bucket_slots).enumerate();
    let vacant: f64 = masses.map(|(keys, mass)| (bucket_slots - keys) as f64 * mass).sum();
    let at_home = bucket_slots as f64 - vacant;
    (1.0 - at_home / mean).max(0.0)
}

/// The variance of the keys that spill from one bucket: `Var[max(X - b, 0)]`.
pub fn spill_variance(bucket_slots: usize, mean: f64) -> f64 {
    let negligible = bucket_slots + 10 * mean.ceil() as usize + 20;
    let excesses = poisson_masses(mean, negligible).skip(bucket_slots).enumerate();
    let squares: f64 = excesses.map(|(excess, mass)| (excess * excess) as f64 * mass).sum();
    squares - (spill_share(bucket_slots, mean) * mean).powi(2)
}

/// The share of keys that spill under long churn, if none is brought home: Erlang's `B(b, mean)`.
pub fn erlang_loss(bucket_slots: usize, mean: f64) -> f64 {
    (1..=bucket_slots).fold(1.0, |loss, slots| mean * loss / (slots as f64 + mean * loss))
}

/// The chance that no bucket has spilled yet: `P(X <= b)^m`.
pub fn no_spill_probability(buckets: usize, bucket_slots: usize, mean: f64) -> f64 {
    poisson_at_most(bucket_slots, mean).powf(buckets as f64)
}

/// The number of inserts by which half of all frontyards have spilled, found by bisection.
pub fn median_first_spill(buckets: usize, bucket_slots: usize) -> f64 {
    let (mut low, mut high) = (0.0, (bucket_slots + 1) as f64);
    for _ in 0..f64::MANTISSA_DIGITS {
        let mean = (low + high) / 2.0;
        if no_spill_probability(buckets, bucket_slots, mean) > 0.5 {
            low = mean;
        } else {
            high = mean;
        }
    }
    low * buckets as f64
}
