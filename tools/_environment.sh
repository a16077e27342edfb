# Sourced by the tools: makes .venv if need be, installs the project into it with the extras in
# $1, and puts it on the PATH. UCSFLOW_VENV names another environment to use.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${UCSFLOW_VENV:-$root/.venv}
extras=${1:-}

if [ ! -x "$venv/bin/pip" ]; then
  for python in python3.11 python3 ""; do
    [ -n "$python" ] || { echo "ucsflow needs Python 3.11 or later." >&2; exit 2; }
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
  done
  "$python" -m venv "$venv"
fi
# Most of the development packages' modules are never imported, so each is compiled on first use.
compiling=--compile
if [ "$extras" = dev ]; then
  compiling=--no-compile
  unset PYTHONDONTWRITEBYTECODE
fi
stamp=$venv/.installed-${extras:-base}
wanted="$root $(cksum <"$root/pyproject.toml")"
if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
  echo "Installing ucsflow into $venv" >&2
  "$venv/bin/python" -m pip install --quiet "$compiling" --editable "$root${extras:+[$extras]}" >&2
  echo "$wanted" >"$stamp"
fi
# Where Python may not cache bytecode itself, every command would otherwise compile these anew.
"$venv/bin/python" -m compileall -q "$root/ucsflow" "$root/blocks" >&2 || true
export PATH=$venv/bin:$PATH
