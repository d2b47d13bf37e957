# Sourced by setup.sh: gathers the system packages that are missing, then installs them or says how to.

missing_tools=""
apt_packages=""
brew_packages=""

# need TOOL DEBIAN_PACKAGES HOMEBREW_PACKAGES, where TOOL is a command or a name that locate.sh knows.
need() {
  if ! scripts/locate.sh "$1" >/dev/null; then
    missing_tools+=" $1"
    apt_packages+=" $2"
    brew_packages+=" $3"
  fi
}

# install_system_packages MAY_INSTALL
install_system_packages() {
  [ -n "$missing_tools" ] || return 0
  if [ "$(uname)" = Darwin ]; then
    fail "missing:$missing_tools. Run this, then try again:" "brew install$brew_packages"
  elif ! command -v apt-get >/dev/null; then
    fail "missing:$missing_tools. Install your system's equivalents of these Debian packages:" "${apt_packages# }"
  fi

  local install="apt-get install -y --no-install-recommends$apt_packages" as_root=""
  [ "$(id -u)" = 0 ] || as_root="sudo -n"
  if [ "$1" = no ] || ! $as_root true 2>/dev/null; then
    fail "missing:$missing_tools. Run this, then try again:" "sudo apt-get update && sudo $install"
  fi

  say "installing system packages:$apt_packages"
  $as_root apt-get update -qq
  $as_root env DEBIAN_FRONTEND=noninteractive $install
  for tool in $missing_tools; do
    scripts/locate.sh "$tool" >/dev/null || fail "$tool is still missing after:" "$install"
  done
}
