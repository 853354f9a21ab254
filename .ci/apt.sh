# Sourced. apt_install COMMAND:PACKAGE... installs the Debian packages whose commands are missing.
apt_install() {
  local pair missing=()
  for pair in "$@"; do
    PATH=$PATH:/usr/sbin command -v "${pair%%:*}" >/dev/null || missing+=("${pair#*:}")
  done
  if ((${#missing[@]})); then
    apt-get update -qq || echo "Some package lists could not be updated."
    # RUNLEVEL keeps the packages from starting their own daemons.
    RUNLEVEL=1 DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "${missing[@]}" >/dev/null
  fi
}
