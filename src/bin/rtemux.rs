fn main() -> std::process::ExitCode {
    rtemux_cli::main()
}
