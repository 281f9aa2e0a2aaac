//! Testing and measuring the kernels on the user's own device.

mod check;

pub(crate) use check::{check, expected, self_test};
