#!/usr/bin/env bash
# Build a base image for an engine that can pull none: this machine's Debian release with Python,
# and a wheelhouse that pip uses in place of an index. Needs root, debootstrap and pip.
set -euo pipefail

tag=${1:?usage: stand-in-base.sh IMAGE_TAG}
here=$(dirname "$(realpath "$0")")
python=${PYTHON:-python3}

fail() {
    echo "stand-in-base.sh: $1" >&2
    exit 2
}

command -v debootstrap >/dev/null || fail "debootstrap is missing. Install it with apt."
[ "$(id -u)" = 0 ] || fail "debootstrap needs root. Run this with sudo."

release=$(. /etc/os-release && echo "$VERSION_CODENAME")
mirror=$(apt-get indextargets --format '$(REPO_URI)' "Codename: $release" | sed -n 1p)
[ -n "$mirror" ] || fail "apt knows no mirror of $release. Run apt-get update."

work=$(mktemp -d)
# debootstrap mounts /proc and /sys in there while it works: never follow them.
trap 'rm -rf --one-file-system "$work"' EXIT
root=$work/root

debootstrap --variant=minbase --include=python3-venv,python-is-python3 \
    "$release" "$root" "$mirror" >"$work/log" || fail "debootstrap failed: $(tail -n 3 "$work/log")"
rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/* "$root"/usr/share/{doc,locale,man}

version=$(chroot "$root" /usr/bin/python -c 'import sys; print("%d.%d" % sys.version_info[:2])')
"$python" "$here/requirements.py" "$here/../pyproject.toml" >"$work/requirements.txt"
"$python" -m pip download --quiet --only-binary :all: --python-version "$version" \
    --requirement "$work/requirements.txt" --dest "$root/wheelhouse"

tar --create --one-file-system --directory "$root" . | docker import \
    --change 'ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8' \
    --change 'ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheelhouse' \
    - "$tag"
