//! What the stored files hold. The files cannot change, so neither can this.

/// Several buckets' worth.
const LEN: i32 = 300;

pub type Record = (Option<i64>, Vec<String>);

pub fn map() -> impl Iterator<Item = (String, Record)> {
    (0..LEN).map(|n| {
        let balance = (n % 3 != 0).then(|| i64::from(n - 150) << 40);
        (format!("clé \"{n}\""), (balance, (0..n % 4).map(|len| "氷".repeat(len as _)).collect()))
    })
}

pub fn set() -> impl Iterator<Item = (i32, String)> {
    (0..LEN).map(|n| (n / 2 - 75, format!("{n:x}\n")))
}

pub fn optimistic() -> impl Iterator<Item = (u64, [i32; 3])> {
    (0..LEN).map(|n| (u64::MAX / (n as u64 + 1), [n, -n, i32::MIN + n]))
}
