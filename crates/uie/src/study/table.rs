//! The figures of every step of a study.

use std::io::{self, Write};

use uie_io::{Format, TableWriter};
use uie_sim::{Accuracy, Consistency, Report};

const OF_QUANTITY: [&str; 8] =
    ["bias", "bias_low", "bias_high", "rmse", "rmse_low", "rmse_high", "std", "coverage"];
const OF_TEST: [&str; 3] = ["", "_low", "_high"];

pub(super) fn write_over_time(report: &Report, output: impl Write, format: Format) -> io::Result<()> {
    let mut header = vec!["t".to_owned()];
    for method in &report.methods {
        let name = &method.method;
        header.extend(
            method
                .quantities
                .iter()
                .flat_map(|q| OF_QUANTITY.map(|figure| format!("{name}_{}_{figure}", q.name))),
        );
        header
            .extend(["nees", "nis"].iter().flat_map(|test| OF_TEST.map(|end| format!("{name}_{test}{end}"))));
    }
    let of_quantity = |Accuracy { bias, rmse, reported_std, coverage, .. }: Accuracy| {
        let ([std, coverage], [b, r]) =
            ([reported_std, coverage].map(|x| x.unwrap_or(f64::NAN)), [bias.interval, rmse.interval]);
        [bias.value, b[0], b[1], rmse.value, r[0], r[1], std, coverage]
    };
    let mut table = TableWriter::in_format(output, header, format);
    for (k, &time) in report.times.iter().enumerate() {
        let of_test = |test: &Option<Consistency>| {
            test.as_ref()
                .and_then(|test| test.over_time[k])
                .map_or([f64::NAN; 3], |(value, [low, high])| [value, low, high])
        };
        let mut row = vec![time];
        for method in &report.methods {
            row.extend(
                method.quantities.iter().flat_map(|q| q.over_time[k].map_or([f64::NAN; 8], of_quantity)),
            );
            row.extend([&method.nees, &method.nis].into_iter().flat_map(of_test));
        }
        table.row(row)?;
    }
    table.finish().map(drop)
}
