//! The pieces that `peers/solve.py` times beside the whole command.
//!
//! - `solve-parts parse FILE` reads every record with the `csv` crate, and does nothing with it.
//! - `solve-parts mdp FILE` prints an exact MDP's gain, and the CPU time of solving it once read.

use std::error::Error;

use cpu_time::ProcessTime;
use pbssp_data::{MdpFile, Options, Source};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [part, file] if part == "parse" => {
            let (mut reader, mut record) = (csv::Reader::from_path(file)?, csv::ByteRecord::new());
            while reader.read_byte_record(&mut record)? {}
            println!("{{}}");
        }
        [part, file] if part == "mdp" => {
            let MdpFile::Exact(model) = MdpFile::read(Source::open(file)?, &Options::default())?
            else {
                return Err("that is a log, not an exact MDP".into());
            };
            let start = ProcessTime::now();
            let gain = model.mdp.solve()?.gain_by_state[0];
            println!(
                r#"{{"gain": {gain}, "seconds": {}}}"#,
                start.elapsed().as_secs_f64()
            );
        }
        _ => return Err("usage: solve-parts parse|mdp FILE".into()),
    }
    Ok(())
}
