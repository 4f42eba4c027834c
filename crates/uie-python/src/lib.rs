//! `uie._native`, the private compiled module under the Python package. It converts values, and calls the crate `uie`.

mod arguments;
mod array;
mod error;
mod jobs;
mod outcome;
mod stream;
mod subject;
mod worker;

/// The compiled part of uie. Use the package, not this module.
#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        arguments::flags,
        jobs::{
            analyze, check_output, command, design, detect, estimate, fit, identify, identify_response, load,
            merge, montecarlo, montecarlo_shard, open_design, parse_design, simulate, write_table,
            write_text,
        },
        outcome::Outcome,
        stream::Stream,
        subject::Subject,
    };

    #[pymodule_init]
    fn add_version(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
