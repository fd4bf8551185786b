use dreach_disk::unstable::Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() -> std::process::ExitCode {
    dreach_disk::unstable::main()
}
