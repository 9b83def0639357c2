//! Measures iceberg-map beside its peers.
