//! The theory, property-tested against exact integer arithmetic. Run more cases with `cargo xtask proptest`.

mod faults;
mod paper;
mod varying;
mod zeros;

use proptest::test_runner::{Config, RngSeed};

/// Seeded, unless `PROPTEST_RNG_SEED` gives another seed. `PROPTEST_CASES` gives the number of cases.
fn config() -> Config {
    let config = Config::default();
    let rng_seed = if config.rng_seed == RngSeed::Random { RngSeed::Fixed(0) } else { config.rng_seed };
    Config { rng_seed, failure_persistence: None, ..config }
}
