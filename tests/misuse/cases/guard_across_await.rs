//! A spawned task may hold a guard across an `.await` only if an async call gave it.

use std::future::pending;

use iceberg_map::IcebergMap;

fn spawn(_: impl Future + Send) {}

async fn hold<G>(guard: G) {
    pending::<()>().await;
    drop(guard);
}

fn tasks(map: &IcebergMap<u8, u8>) {
    spawn(async { hold(map.get_async(&1).await).await });
    spawn(async { hold(map.entry_async(1).await).await });
    spawn(async { hold(map.get(&1)).await }); //~ sent Send
    spawn(async { hold(map.get_mut(&1)).await }); //~ sent Send
    spawn(async { hold(map.try_entry(1)).await }); //~ sent Send
    spawn(async { hold(map.iter().next()).await }); //~ sent Send
}
