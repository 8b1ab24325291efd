#!/usr/bin/env bash
# Installs the committed tree as users do, from a tarball and from a git URL, and runs each.
# It needs the npm registry, so it is not part of `npm test`.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

git clone --quiet "$root" "$work/clone"
(cd "$work/clone" && npm pack --silent --pack-destination "$work" >/dev/null)
cd "$work"

for source in "$work"/*.tgz "git+file://$root"; do
  prefix=$(mktemp -d "$work/prefix.XXXX")
  # A compiler that always fails shows that none is needed.
  CC=false CXX=false npm install --global --silent --prefix "$prefix" "$source"
  export DEVLOGIN_CONFIG_DIR=$prefix/config
  echo installed | "$prefix/bin/devlogin" login --with-token --store file
  test "$("$prefix/bin/devlogin" token --ignore-env)" = installed
  node -e "require('$prefix/lib/node_modules/devlogin/node_modules/@napi-rs/keyring')"
  test ! -e "$prefix/lib/node_modules/devlogin/node_modules/oidc-provider"
done
