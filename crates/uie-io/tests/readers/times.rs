//! Jitter, gaps, units, date-times and rounding.

use std::fmt::Display;

use uie_io::{IoError, Log, LogReader, Model, Offset};

use crate::{assert_refused, assert_said, builder, model, read, shown};

/// A log with these stamps, whose first output counts the rows.
fn stamped(name: &str, stamps: impl IntoIterator<Item = impl Display>) -> String {
    let rows = stamps.into_iter().enumerate().map(|(k, stamp)| format!("{stamp};{k};0\n"));
    format!("{name};y1;y2\n{}", rows.collect::<String>())
}

fn continuous(stamps: impl IntoIterator<Item = impl Display>) -> Result<Log, IoError> {
    LogReader::new(&builder().continuous().unwrap().into()).read(stamped("t", stamps).as_bytes())
}

/// Spread evenly over −1 to 1, in no order.
fn scatter(k: usize) -> f64 {
    2.0 * (k as f64 * k as f64 * 0.618_033_988_75).fract() - 1.0
}

/// Each row's time, outputs and inputs, read row by row.
fn streamed(reader: &LogReader, text: &str) -> Result<Vec<f64>, IoError> {
    let (mut stream, mut values) = (reader.stream(text.as_bytes())?, Vec::new());
    while let Some(row) = stream.next_row()? {
        values.extend([&[row.time], row.outputs, row.inputs].concat());
    }
    stream.finish().map(|_| values)
}

#[test]
fn jitter_keeps_each_row_on_its_step() {
    let steps = (0..2000).filter(|k| k % 97 != 50 && !(700..900).contains(k));
    let text = stamped("t", steps.clone().map(|k| 1.7e9 + 0.5 * (1.002 * k as f64 + 0.2 * scatter(k))));
    let log = read(&text).unwrap();
    assert_eq!(log.record.rows(), 2000);
    for (row, step) in steps.enumerate() {
        assert_eq!(log.record.outputs(step)[0], row as f64);
    }
    for shift in 0..20 {
        let wild = read(stamped("t", (shift..shift + 100).map(|k| 0.5 * (k as f64 + 0.4 * scatter(k)))));
        assert_eq!(wild.unwrap().record.rows(), 100);
    }
    for phase in 0..10 {
        let paused =
            (0..100).map(|k| 0.5 * (f64::from(k) + if k < 50 { 0.0 } else { 7.01 + 0.1 * f64::from(phase) }));
        assert_eq!(read(stamped("t", paused)).unwrap().record.rows(), if phase < 5 { 107 } else { 108 });
    }
    let late = read(stamped("t", [0.0, 0.5, 1.4, 1.5, 2.0])).unwrap();
    assert_eq!(late.record.rows(), 5);
}

#[test]
fn a_gap_becomes_missing_rows_whole_or_streamed() {
    let plant: Model = builder().b([[1.0]]).discrete().unwrap().into();
    let reader = LogReader::new(&plant).offset(Offset::First);
    let text = "t,y1,y2,u1\n10,1,,5\n11,2,3,6\n14,4,5,7\n";
    let nan = f64::NAN;
    let expected = [
        [10.0, 0.0, nan, 5.0],
        [11.0, 1.0, 0.0, 6.0],
        [12.0, nan, nan, 6.0],
        [13.0, nan, nan, 6.0],
        [14.0, 3.0, 2.0, 7.0],
    ];
    let log = reader.read(text.as_bytes()).unwrap();
    let whole = (0..5).flat_map(|k| [&[log.times[k]], log.record.outputs(k), log.record.inputs(k)].concat());
    assert_eq!(shown(&whole.collect::<Vec<_>>()), shown(expected.as_flattened()));
    assert_eq!(shown(&streamed(&reader, text).unwrap()), shown(expected.as_flattened()));
    assert_said(&log.remarks.warnings, "held");
}

#[test]
fn another_rate_than_the_models_is_refused() {
    let reader = LogReader::new(&model());
    for ratio in [0.1, 0.7, 0.9, 1.1, 1.3, 1.5, 2.0, 2.5, 3.0, 1000.0] {
        let text = stamped("t", (0..200).map(|k| 0.5 * ratio * f64::from(k)));
        assert_refused(reader.read(text.as_bytes()), &["dt of 0.5", "`time_scale`"]);
        assert_refused(streamed(&reader, &text), &["dt of 0.5"]);
        assert_eq!(reader.clone().without_time().read(text.as_bytes()).unwrap().record.rows(), 200);
        assert_eq!(reader.clone().time_scale(1.0 / ratio).read(text.as_bytes()).unwrap().record.rows(), 200);
    }
    let halved = stamped("t", 0..10);
    assert_eq!(reader.time_scale(1.0).read(halved.as_bytes()).unwrap().record.rows(), 19);
    let slow = read(stamped("t", (0..200).map(|k| 0.51 * f64::from(k)))).unwrap();
    assert_said(&slow.remarks.warnings, "0.51 apart");
    assert_refused(read(stamped("t", [0.0, 0.5, 0.5])), &["line 4", "`without_time`"]);
    assert_refused(read(stamped("t", [0.0, 0.5, 1.0, 1e15])), &["line 5", "limit"]);
}

#[test]
fn a_stated_unit_is_used() {
    assert_eq!(read(stamped("Time (ms)", [0, 500, 1500])).unwrap().record.rows(), 4);
    assert_eq!(read("t,y1,y2\nms,V,V\n0,1,2\n500,1,2\n").unwrap().record.rows(), 2);
    assert_eq!(
        read(stamped("t [min]", [0.0, 0.5, 1.0])).unwrap().record.rows(),
        3,
        "the model is in minutes"
    );
    let reader = LogReader::new(&builder().continuous().unwrap().into());
    let log = reader.read(stamped("time_ms", [0, 250, 500]).as_bytes()).unwrap();
    assert_eq!((log.sampling.even_interval(), log.times[1]), (Some(0.25), 250.0));
}

#[test]
fn date_times_are_seconds_since_the_first() {
    for (stamps, seconds) in [
        (["2024-02-28T23:59:59.5Z", "2024-03-01T00:00:00Z"], 86_400.5),
        (["2024-03-31 01:59:00+01:00", "2024-03-31 03:00:00+0200"], 60.0),
        (["31.12.2023 23:59:59,25", "01.01.2024 00:00:00,00"], 0.75),
        (["12/31/2023 11:59 PM", "1/1/2024 12:01 AM"], 120.0),
        (["13/01/24 11:00:00 am", "13/01/24 12:00:00 pm"], 3600.0),
        (["28-Feb-2023 23:00:00", "01-Mar-2023 01:00:00"], 7200.0),
        (["2024/01/01", "2024/01/03"], 172_800.0),
        (["23:59:58", "00:00:01"], 3.0),
        (["09:59.5", "10:00.0"], 0.5),
    ] {
        let log = continuous(stamps).unwrap();
        assert_eq!(log.times, [0.0, seconds], "{stamps:?}");
        assert_eq!(log.remarks.warnings, [""; 0]);
    }
    let log = continuous(["01/02/2024 23:59:59", "01/03/2024 00:00:00"]).unwrap();
    assert_eq!(log.times, [0.0, 1.0]);
    assert_said(&log.remarks.warnings, "month/day");
    assert_refused(continuous(["2024-02-28 10:00", "2024-02-30 10:00"]), &["line 3", "2024-02-30"]);

    let reader = LogReader::new(&builder().continuous().unwrap().into());
    for header in ["Date Time y1 y2", "Time y1 y2"] {
        let text = format!("{header}\n2024-01-01 10:00:00 1 2\n2024-01-03 10:00:01 3 4\n");
        assert_eq!(reader.read(text.as_bytes()).unwrap().times, [0.0, 172_801.0]);
    }
}

#[test]
fn uneven_stamps_of_a_continuous_model_stay_as_they_are() {
    let jittered = |size: f64| (0..500).map(|k| 0.1 * (k as f64 + size * scatter(k))).collect::<Vec<_>>();
    let to_milliseconds = jittered(0.02).iter().map(|t| (t * 1000.0).round() / 1000.0).collect();
    for stamps in
        [vec![0.0, 0.1, 0.3, 0.4, 0.6, 0.7], vec![0.0, 1.0, 2.0, 5.0], jittered(1e-5), to_milliseconds]
    {
        let sampling = continuous(&stamps).unwrap().sampling;
        assert_eq!(sampling.even_interval(), None);
        assert_eq!((0..stamps.len()).map(|k| sampling.time(k)).collect::<Vec<_>>(), stamps);
    }
}

#[test]
fn stamps_rounded_in_printing_are_even() {
    let times = |dt: f64| (0..3000).map(move |k| f64::from(k) * dt);
    let summed = (0..200_000).scan(0.0, |t, _| Some(std::mem::replace(t, *t + 0.1)));
    for (stamps, dt) in [
        (times(1.0 / 3.0).map(|t| format!("{t:.3}")).collect::<Vec<_>>(), 1.0 / 3.0),
        (times(1.0 / 128.0).map(|t| format!("{:.3}", t + 1.7e9)).collect(), 1.0 / 128.0),
        (times(1.0 / 6400.0).map(|t| format!("{t:.5e}")).collect(), 1.0 / 6400.0),
        (summed.map(|t: f64| t.to_string()).collect(), 0.1),
    ] {
        let interval = continuous(&stamps).unwrap().sampling.even_interval().expect(&stamps[1]);
        assert!((interval / dt - 1.0).abs() < 1e-5, "{interval} for {dt}");
    }
}

#[test]
fn a_continuous_model_needs_times_or_dt() {
    let reader = LogReader::new(&builder().continuous().unwrap().into());
    assert_refused(reader.read(&b"y1,y2\n1,2\n3,4\n"[..]), &["`dt`"]);
    let reader = LogReader::new(&builder().dt(0.1).continuous().unwrap().into());
    assert_eq!(reader.read(&b"y1,y2\n1,2\n1,2\n1,2\n1,2\n"[..]).unwrap().times, [0.0, 0.1, 0.2, 0.3]);
    assert_refused(streamed(&reader, &stamped("t", [0.0, 0.1, 0.23])), &["line 4", "as a file"]);
}
