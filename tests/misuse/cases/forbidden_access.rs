//! A guard gives no more access than its lock, and `OptimisticMap` takes only plain data.

use iceberg_map::{IcebergMap, OptimisticMap};

fn writing_through_a_read_guard(map: &IcebergMap<u8, u8>) {
    *map.get(&1).unwrap() = 2; //~ E0594
}

fn changing_a_key(map: &IcebergMap<u8, u8>) {
    *map.get_mut(&1).unwrap().pair_mut().0 = 2; //~ E0594
}

async fn copying_a_write_guard(map: &IcebergMap<u8, u8>) {
    Clone::clone(&map.get_mut_async(&1).await.unwrap()); //~ E0277 Clone
}

fn sharing_a_part_that_was_lent_uniquely(map: &IcebergMap<u8, u8>) {
    map.get_mut(&1).unwrap().map(|value| value).downgrade(); //~ E0599 downgrade
}

fn a_pointer(_: OptimisticMap<u8, Box<u8>>) {} //~ E0277 Pod

fn a_type_with_invalid_bytes(_: OptimisticMap<bool, u8>) {} //~ E0277 Pod

fn a_type_with_padding(_: OptimisticMap<u8, (u8, u64)>) {} //~ E0277 Pod
