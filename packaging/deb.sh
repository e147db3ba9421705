#!/usr/bin/env bash
# Builds a Debian package, and prints its path.
# Usage: packaging/deb.sh [X147 [FOLDER]], by default a fresh release build and target/.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
target="${CARGO_TARGET_DIR:-$root/target}"
[ $# -gt 0 ] || cargo build --locked --release --manifest-path "$root/Cargo.toml"
x147="$(realpath "${1:-$target/release/x147}")"
out="${2:-$target}"

scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
umask 022
tree="$scratch/debian/x147"
share="$tree/usr/share"

install -D -s "$x147" "$tree/usr/bin/x147"
install -D -m 644 -t "$tree/lib/systemd/system" "$root"/packaging/x147.{service,timer}
install -D -m 644 "$root/LICENSE" "$share/doc/x147/copyright"
install -D "$root/packaging/postinst.sh" "$tree/DEBIAN/postinst"
install -D "$root/packaging/prerm.sh" "$tree/DEBIAN/prerm"
cp -r "$root"/{README.md,docs,pipelines,schemas,sql} "$share/doc/x147"
mkdir -p "$tree/etc/x147" "$share"/{bash-completion/completions,zsh/vendor-completions,fish/vendor_completions.d}
"$x147" completions bash >"$share/bash-completion/completions/x147"
"$x147" completions zsh >"$share/zsh/vendor-completions/_x147"
"$x147" completions fish >"$share/fish/vendor_completions.d/x147.fish"
"$x147" manual "$share/man/man1"
gzip -9n "$share"/man/man1/*

# dpkg-shlibdeps insists on a source package's control file.
echo "Source: x147" >"$scratch/debian/control"
libraries="$(cd "$scratch" && dpkg-shlibdeps -O "$tree/usr/bin/x147")"
version="$("$x147" --version | cut -d ' ' -f 2)"
architecture="$(dpkg --print-architecture)"
cat >"$tree/DEBIAN/control" <<CONTROL
Package: x147
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The x147 maintainers} <${DEBEMAIL:-root@localhost}>
Section: net
Priority: optional
Installed-Size: $(du -sk "$tree" | cut -f 1)
Depends: ${libraries#shlibs:Depends=}, passwd
Recommends: ca-certificates
Description: circuit availability by ITU-T X.147
 Keeps accounting records, counters and events in a Parquet lake, judges
 them by ITU-T X.147, and gives the figures in SQL and in reports.
CONTROL

package="$out/x147_${version}_$architecture.deb"
mkdir -p "$out"
dpkg-deb --root-owner-group -Zgzip --build "$tree" "$package" >&2
echo "$package"
