//! What `uie estimate` does, from Rust. Run it in the folder where `uie demo` ran.

fn main() -> Result<(), uie::Error> {
    let result = uie::estimate("uie-demo/model.json", "uie-demo/log.csv", &uie::Options::new())?;
    println!("{result}the wind at t = 5 is {:.2}", result.estimates().row(250).input()[0]);
    result.save("result.csv")
}
