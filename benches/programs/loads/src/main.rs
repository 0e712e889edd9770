//! The program of both builds.

fn main() -> std::process::ExitCode {
    loads::main()
}
