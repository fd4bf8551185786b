# shellcheck shell=bash
# Installs what is missing on a Debian machine. The other tools source this file.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/dreach-disk

say() { echo "setup: $*" >&2; }

die() {
  say "$@"
  exit 1
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

apt_get() {
  as_root env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 -qq "$@" >&2
}

# need_packages PACKAGE...: installs each package that is not there yet.
need_packages() {
  if ! command -v dpkg-query >/dev/null; then
    say "not a Debian system: make sure that the equivalents of these are installed: $*"
    return
  fi
  local package missing=()
  for package; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} = 0 ] && return
  say "installing ${missing[*]}"
  apt_get update
  apt_get install -y --no-install-recommends "${missing[@]}"
}

# at_least HAVE WANT: compares version numbers.
at_least() { printf '%s\n' "$2" "$1" | sort -C -V; }

need_rust() {
  local want have packaged
  want=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
  command -v cargo >/dev/null || PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
  have=$(cargo --version 2>/dev/null | cut -d' ' -f2) || true
  at_least "${have:-0}" "$want" && return

  if ! command -v rustup >/dev/null; then
    command -v apt-get >/dev/null || die "install Rust $want or later from https://rustup.rs"
    apt_get update
    # Debian 12 keeps a recent compiler under this name. Later releases package rustup instead.
    packaged=$(apt-cache policy cargo-web | sed -n 's/ *Candidate: \([0-9].*\)/\1/p')
    if at_least "${packaged:-0}" "$want"; then
      need_packages ca-certificates rustc-web cargo-web rustfmt-web rust-web-clippy
      return
    fi
    need_packages ca-certificates rustup
  fi
  say "installing Rust $want with rustup"
  rustup toolchain install "$want" --profile minimal --component clippy,rustfmt >&2
  export RUSTUP_TOOLCHAIN=$want
}

# Builds RocksDB once for each machine and version, and tells cargo to link that copy.
need_rocksdb() {
  [ -n "${ROCKSDB_LIB_DIR:-}" ] && return
  local version folder
  version=$(sed -n '/^name = "librocksdb-sys"/{n;s/^version = "\(.*\)"/\1/p}' "$root/Cargo.lock")
  folder=$cache/rocksdb-$version
  if [ ! -f "$folder/librocksdb.a" ]; then
    mkdir -p "$folder"
    (
      flock 9
      [ -f "$folder/librocksdb.a" ] && exit
      say "building RocksDB into $folder; this happens once and takes a few minutes"
      "$root/tools/build-rocksdb" "$folder" >&2
    ) 9>"$folder/lock"
  fi
  export ROCKSDB_LIB_DIR=$folder ROCKSDB_STATIC=1
}

need_mpi() { need_packages libopenmpi-dev openmpi-bin pkg-config; }

# The comparison with Spin compiles a verifier for each model, which tcc does far faster than gcc.
need_spin() { need_packages spin tcc; }

# The report's test drives a browser.
need_browser() { command -v chromium >/dev/null || need_packages chromium fonts-dejavu-core; }

# Besides using a browser, the tests draw pictures with Graphviz, and make and install a package.
need_test_tools() {
  need_browser
  need_packages graphviz dpkg-dev
  command -v python3 >/dev/null || need_packages python3
}

# Puts ruff and mypy on PATH.
need_python_linters() {
  local venv=$cache/linters
  if [ ! -x "$venv/bin/ruff" ] || [ ! -x "$venv/bin/mypy" ]; then
    python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
    say "installing ruff and mypy into $venv"
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet 'ruff==0.14.*' 'mypy==1.18.*' >&2
  fi
  PATH=$PATH:$venv/bin
}

need_build_tools() {
  need_packages g++ libclang-dev
  need_rust
  need_rocksdb
}
