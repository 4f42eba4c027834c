//! The options that have an effect only on some methods.

use super::Flag;
use crate::Method;

impl Method {
    /// Whether one of the methods' options has an effect on it.
    pub(crate) fn uses(self, flag: Flag) -> bool {
        use Flag::*;
        let own: &[Flag] = match self {
            Self::Smoother => &[
                Lag,
                Prior,
                Envelope,
                BetweenSamples,
                Outliers,
                Wrap,
                OutputStd,
                KnownInputs,
                Alphabet,
                Range,
            ],
            Self::Augmented => {
                &[Lag, Prior, Envelope, BetweenSamples, Outliers, Wrap, OutputStd, KnownInputs]
            }
            Self::Umv => &[Lag],
            Self::Kalman | Self::Kitanidis | Self::GillijnsDeMoor | Self::Palanthandalam => &[],
            Self::Fang | Self::FangExact => &[Alphabet],
            Self::Batch => &[Lag, Window],
            Self::Polynomial => &[Order, Window],
            Self::Delayed | Self::Oreilly | Self::HuiZak | Self::ReducedOrder => &[Poles, Decay],
            Self::Lungu => &[Poles, Decay, SearchSeed],
            Self::SlidingMode => &[Poles, Decay, Bound, BoundaryLayer],
            Self::Hsieh => &[Poles, Decay, Window, ConstantInputs],
            Self::Disturbance => &[Poles, Decay, Disturbance],
        };
        own.contains(&flag)
    }
}

impl Flag {
    /// Whether it has an effect only on some methods.
    pub(crate) fn is_of_methods(self) -> bool {
        Method::ALL.iter().any(|method| method.uses(self))
    }
}
