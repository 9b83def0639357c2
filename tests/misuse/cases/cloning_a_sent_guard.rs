//! `.clone()` on a `SendRef` draws a warning that names both remedies.

#![deny(deprecated)]

async fn copying(map: &iceberg_map::IcebergMap<u8, String>) {
    let _locked = map.get_async(&1).await.unwrap().clone(); //~ deprecated .value().clone() .share()
    let _copy = map.get_async(&1).await.unwrap().value().clone();
    let _also_a_copy: String = map.get(&1).unwrap().clone();
}
