fn main() -> std::process::ExitCode {
    rtemux_daemon::main()
}
