//! `npm run fuzz` builds this with libFuzzer's instrumentation, and runs it in a folder of inputs.
#![cfg_attr(fuzzing, no_main)]

#[cfg(fuzzing)]
mod target {
    use std::sync::LazyLock;

    use coroom_relay::fuzzing::{PARSERS, Parser};

    static CHOSEN: LazyLock<&Parser> = LazyLock::new(|| {
        let name = std::env::var("COROOM_PARSER").unwrap_or_default();
        let unknown = || panic!("there is no parser {name:?}: choose from {:?}", PARSERS.map(|parser| parser.name));
        PARSERS.iter().find(|parser| parser.name == name).unwrap_or_else(unknown)
    });

    libfuzzer_sys::fuzz_target!(
        init: for (index, sample) in (CHOSEN.samples)().iter().enumerate() {
            std::fs::write(format!("sample-{index}"), sample).expect("the folder of inputs cannot be written");
        },
        |input: &[u8]| {
            (CHOSEN.read)(input);
        }
    );
}

#[cfg(not(fuzzing))]
fn main() -> Result<(), &'static str> {
    Err("this needs libFuzzer: run `npm run fuzz`")
}
