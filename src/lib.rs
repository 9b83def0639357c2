//! A concurrent hash map on the Iceberg design.
