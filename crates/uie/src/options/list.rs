//! Every option: its help, its flag, its setter and its parser.

use uie_filters::{Envelope, Hold, Lag, Outliers};
use uie_io::{DecimalMark, Domain, Unknown};
use uie_model::{InputProcess, Key, c64};
use uie_observability::Sensor;
use uie_observers::InputModel;

use super::declare::options;
use super::help::Argument::{self, Choice, Column, Columns, Json, Name, Names, Signal, Switch, Text};
use super::help::{Section, one_of};
use super::{Angle, Bounds, Interpolation, Offset, parse};
use crate::{Method, ModelSource, SignalSource};

options! {
    Model for [Analyze, Convert, Design, Detect, Estimate, Fit, Montecarlo, Simulate] {
        /// The columns of B and D that are unknown inputs: numbers from 1, names, `all` or `none`
        Unknown, "unknown" Names("LIST"), unknown: one Unknown = parse::value;
        /// The time domain of a MAT or npz model, in place of what its Ts says
        Domain, "domain" one_of!("discrete" | "continuous"), domain: one Domain =
            parse::choice([("discrete", Domain::Discrete), ("continuous", Domain::Continuous)]);
        /// The struct of a MAT file that holds the model, where several do
        Struct, "struct" Text("NAME"), within: any String = parse::value;
        /// The noise covariances of a MAT or npz model: Q,R (the default), Q,R,S, others as in Q=Qn,R=Rn, or `none`
        Noise, "noise" Text("LIST"), noise: one Vec<(Key, String)> = parse::noise;
    }
    Model for [Analyze, Convert, Design, Detect, Estimate, Fit, Identify, Montecarlo, Simulate] {
        /// The time between samples, in place of the file's
        Dt, "dt" Text("DT"), dt: one f64 = parse::value;
    }
    Log for [Detect, Estimate, Fit] {
        /// The columns that hold the model's outputs, in its order: names, or numbers from 1
        Outputs, "outputs" Columns, outputs: list String = parse::names;
    }
    Log for [Estimate] {
        /// The columns that hold each sample's own standard deviation, in the order of the outputs
        OutputStd, "output-std" Columns, output_std: list String = parse::names;
    }
    Log for [Detect, Estimate, Fit, Identify] {
        /// The columns that hold the known inputs, in the model's order
        Inputs, "inputs" Columns, inputs: list String = parse::names;
        /// The column that holds the time, or `none` to take the rows as consecutive samples
        Time, "time" Column, time: any String = parse::value;
        /// The model's time units in one of the log's: 0.001 for a log in ms and a model in s
        TimeScale, "time-scale" Text("FACTOR"), time_scale: one f64 = parse::value;
        /// The decimal mark, for numbers that group their thousands
        Decimal, "decimal" one_of!("point" | "comma"), decimal: one DecimalMark =
            parse::choice([("point", DecimalMark::Point), ("comma", DecimalMark::Comma)]);
        /// A workbook's sheet, by name or number; by default the first that has the columns
        Sheet, "sheet" Name("SHEET"), sheet: any String = parse::value;
    }
    Sensors for [Estimate] {
        /// Subtract each output's first sample or its mean, or estimate its offset with the rest
        Offset, "offset" one_of!("first" | "mean" | "learn"), offset: one Offset =
            parse::choice([("first", Offset::First), ("mean", Offset::Mean), ("learn", Offset::Learn)]);
    }
    Sensors for [Estimate, Fit, Identify] {
        /// Outliers are named either way. By default they are dropped where anything is learned, and a stream drops
        /// only sentinels
        Outliers, "outliers" one_of!("drop" | "keep"), outliers: one Outliers =
            parse::choice([("drop", Outliers::Drop), ("keep", Outliers::Keep)]);
    }
    Sensors for [Estimate, Fit] {
        /// An output that is an angle, as NAME or NAME:PERIOD; the period is 2π by default
        Wrap, "wrap" Text("NAME"), wrap: many Angle = parse::single;
    }
    Sensors for [Estimate] {
        /// What the known inputs of a continuous model do between samples; held by default
        KnownInputs, "known-inputs" one_of!("held" | "linear"), known_inputs: one Interpolation =
            parse::choice([("held", Interpolation::Held), ("linear", Interpolation::Linear)]);
    }
    Result for [Estimate] {
        /// Add NAME_fit and NAME_fit_std, what each output would read without noise. One that is not in the log is a
        /// virtual sensor
        Fitted, "fitted" Switch, fitted: one bool = parse::value;
        /// Leave out the states, which is faster on a large model. In memory they have means but no deviations
        InputsOnly, "inputs-only" Switch, inputs_only: one bool = parse::value;
        /// Add NAME_draw1 and so on: this many draws of each quantity from the posterior, for a peak or a fatigue sum
        Draws, "draws" Text("N"), draws: one usize = parse::value;
    }
    Analysis for [Analyze] {
        /// Sensors that could be added, in place of single states: `[{"name": "strain", "C": [1, -1], "H": [0]}, …]`, or on a
        /// structure `[{"dof": [3, 5], "kind": "acceleration", "std": 0.01}, …]`. They are ranked by the expected errors
        Candidates, "candidates" Json("SENSORS.json"), candidates: list Sensor = parse::sensors;
        /// How many of the candidates to pick; 3 by default
        Best, "best" Text("N"), best: one usize = parse::value;
        /// Try every method even on a large model, which can take minutes
        AllMethods, "all-methods" Switch, all_methods: one bool = parse::value;
    }
    Faults for [Analyze, Detect] {
        /// The faults: unknown inputs, outputs for their sensors, or known inputs for their actuators. The other unknown
        /// inputs are disturbances
        Faults, "faults" Names("NAMES"), faults: list String = parse::names;
        /// The chance of any alarm in a healthy log; 0.01 by default
        FalseAlarms, "false-alarms" Text("P"), false_alarms: one f64 = parse::value;
        /// The length of log that this chance is for: by default the log's own, or 10000 samples in an analysis
        Duration, "duration" Text("TIME"), duration: one f64 = parse::value;
    }
    Faults for [Analyze] {
        /// The time within which the smallest steps are to be caught; 100 samples by default
        Within, "within" Text("TIME"), within_time: one f64 = parse::value;
    }
    Faults for [Detect] {
        /// The log has no fault up to this time, or between two, so the thresholds and an absent Q or R are learned there
        Healthy, "healthy" Text("TO|FROM,TO"), healthy: list f64 = parse::values;
    }
    Simulation for [Montecarlo, Simulate] {
        /// The unknown input; give it once, or once for each
        Input, "input" Signal, input: many SignalSource = parse::single;
        /// The known input, in the same way; zero by default, or the model's operating point
        Known, "known" Signal, known: many SignalSource = parse::single;
    }
    Simulation for [Estimate, Montecarlo, Simulate] {
        /// Another seed than 0 gives other random numbers
        Seed, "seed" Text("S"), seed: one u64 = parse::value;
    }
    Simulation for [Simulate] {
        /// Which run of the seed to draw, as a study numbers them from 0
        Run, "run" Text("I"), run: one u64 = parse::value;
    }
    Simulation for [Montecarlo] {
        /// The true plant, where it is not the methods' model; it is read with the same options
        Plant, "plant" Text("MODEL"), plant: any ModelSource = parse::path;
        /// The number of threads, which changes no figure; one for each core by default
        Threads, "threads" Text("T"), threads: one usize = parse::value;
        /// Count a run as diverged above this root mean square error; a million times the signals by default
        DivergenceLimit, "divergence-limit" Text("RMSE"), divergence_limit: one f64 = parse::value;
    }
    Method for [Design, Estimate, Montecarlo] {
        /// The estimator. To estimate, the default is smoother; a study takes several
        Method, "method" Text("M"), method: many Method = parse::methods;
        /// Row k uses the samples up to k + L, or all of them
        Lag, "lag" Text("L|all"), lag: any Lag = parse::lag;
    }
    Method for [Analyze, Design, Estimate, Fit, Montecarlo] {
        /// auto (the default), white:STD, walk:STD, ar1:RHO,STD, matern:ORDER,TIME,STD, band:ORDER,TIME,STD,SLOW,
        /// resonance:ORDER,HZ,DAMPING,STD, vibration:ORDER,HZ,DAMPING,STD,SLOW, sine:HZ,… or impulses. A family
        /// without its numbers has them learned. Give it once, or once for each unknown input
        Prior, "prior" Text("PRIOR"), prior: many InputProcess = parse::single;
    }
    Method for [Estimate] {
        /// Whether the size of each input may change over the log. By default it is learned wherever a prior is
        Envelope, "envelope" one_of!("learn" | "constant"), envelope: one Envelope =
            parse::choice([("learn", Envelope::Learn), ("constant", Envelope::Constant)]);
        /// What the unknown inputs of a continuous model do between samples, under auto and impulses. By default the error
        /// bars allow for both
        BetweenSamples, "between-samples" one_of!("held" | "continuous"), between_samples: one Hold =
            parse::choice([("held", Hold::Held), ("continuous", Hold::Continuous)]);
    }
    Method for [Design, Estimate, Montecarlo] {
        /// An observer's movable poles, such as -2,-1+3i,-1-3i
        Poles, "poles" Text("LIST"), poles: one Vec<c64> = parse::poles;
        /// Every movable pole gets a real part of at most -RATE, or a modulus of at most exp(-RATE·dt)
        Decay, "decay" Text("RATE"), decay: one f64 = parse::value;
        /// The only values that the unknown input takes, such as -1,1. The smoother adds the probability of each
        Alphabet, "alphabet" Text("LIST"), alphabet: list f64 = parse::values;
        /// polynomial and batch fit N + 1 samples, and hsieh takes its derivatives from that many
        Window, "window" Text("N"), window: one usize = parse::value;
    }
    Method for [Design, Estimate, Identify, Montecarlo] {
        /// The states of an identified model, chosen by default; or the degree of polynomial's input, 2 by default
        Order, "order" Text("N"), order: one usize = parse::value;
    }
    Method for [Identify] {
        /// No input reaches an output in the same sample. Say so where a controller acts with no delay
        NoFeedthrough, "no-feedthrough" Switch, no_feedthrough: one bool = parse::value;
    }
    Method for [Design, Estimate, Montecarlo] {
        /// A bound on the norm of the unknown input, for sliding-mode; without one its gain is adapted
        Bound, "bound" Text("SIZE"), bound: one f64 = parse::value;
        /// The time in which sliding-mode crosses its boundary layer; a tenth of a sample by default. With 0
        /// and a --bound, its law is the discontinuous one
        BoundaryLayer, "boundary-layer" Text("TIME"), boundary_layer: one f64 = parse::value;
        /// The disturbance observer's input: constant (the default), ramp, polynomial:DEGREE, sine:HZ,… or a JSON
        /// file with A and C
        Disturbance, "disturbance" Text("MODEL"), disturbance: one InputModel = parse::input_model;
        /// The unknown inputs that hsieh takes as constant, by name, which spares it derivatives of the outputs
        ConstantInputs, "constant-inputs" Names("NAMES"), constant_inputs: list String = parse::names;
        /// The seed of lungu's random search; 0 by default
        SearchSeed, "search-seed" Text("S"), search_seed: one u64 = parse::value;
    }
    Method for [Estimate, Montecarlo] {
        /// Bounds on the unknown input, such as 0,100; either may be empty. Give it once, or once for each
        Range, "range" Text("LOW,HIGH"), range: many Bounds = parse::single;
    }
}
