fn main() -> std::process::ExitCode {
    ampda::cli::run()
}
