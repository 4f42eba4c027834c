//! The models and the logs of `uie demo`.

use std::f64::consts::PI;

use uie_io::TableWriter;
use uie_model::{Matrix, Model};
use uie_sim::{Signal, Simulator};

use crate::Result;

const ROWS: usize = 600;

/// Two storeys of 10 t on columns of 1 kN/mm, in mm and kN. A sensor measures the sway of each.
pub fn building() -> Result<Model> {
    let mut gusts = Matrix::zeros(4, 4);
    (gusts[(2, 2)], gusts[(3, 3)]) = (0.25, 0.25);
    let builder = Model::builder()
        .name("Wind on a two-storey frame")
        .description("Sway in mm, speeds in mm/s, and the force on the roof in kN.")
        .states(["floor", "roof", "floor_speed", "roof_speed"])
        .unknown_inputs(["wind"])
        .outputs(["floor_sensor", "roof_sensor"])
        .dt(0.02)
        .a([
            [0.0, 0.0, 1.0, 0.0],
            [0.0, 0.0, 0.0, 1.0],
            [-200.0, 100.0, -1.2, 0.6],
            [100.0, -100.0, 0.6, -0.6],
        ])
        .g([[0.0], [0.0], [0.0], [100.0]])
        .c([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]])
        .q(gusts)
        .r([[0.04, 0.0], [0.0, 0.04]]);
    Ok(builder.continuous()?.into())
}

/// A pendulum in rad and N·m, whose torque lifts it past where its weight is linear in its angle.
pub fn pendulum() -> Result<Model> {
    Ok(serde_json::from_str(
        r#"{
            "name": "A torque on a pendulum", "time": "continuous", "dt": 0.02, "unknown_inputs": ["torque"],
            "parameters": {"inertia": 0.1, "weight": 3.2, "friction": 0.3, "drag": 0.05},
            "define": {"resistance": "friction * speed + drag * speed * abs(speed)"},
            "equations": {"angle": "speed", "speed": "(torque - weight * sin(angle) - resistance) / inertia"},
            "outputs": {"encoder": "angle"},
            "Q": [[0, 0], [0, 0]], "R": [[4e-6]]
        }"#,
    )?)
}

/// A steady push, a gust, and then buffeting.
fn wind(t: f64) -> f64 {
    match t {
        1.0..3.0 => 2.0,
        4.0..6.0 => 3.0 * (PI * (t - 4.0) / 2.0).sin().powi(4),
        7.0.. => 1.5 * (PI * (t - 7.0)).sin(),
        _ => 0.0,
    }
}

/// The sensors' readings to three decimals, as a logger would have them, and the true input.
pub fn simulated_log(model: &Model) -> Result<Vec<u8>> {
    let run = Simulator::new(model.clone(), ROWS)?.unknown_inputs([Signal::from_fn(wind)])?.run(0)?;
    let names = model.names().outputs().iter().chain(model.names().unknown_inputs());
    let mut log = TableWriter::new(Vec::new(), ["t"].into_iter().chain(names.map(String::as_str)));
    for (k, time) in run.times().iter().enumerate() {
        let row = [time].into_iter().chain(run.record().outputs(k)).chain(run.unknown_inputs(k));
        log.row(row.map(|value| (value * 1e3).round() / 1e3 + 0.0))?;
    }
    Ok(log.finish()?)
}
