fn main() -> std::process::ExitCode {
    coroom_relay::run_command_line()
}
