# Sourced by the scripts beside it.

project=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# use_environment EXTRA...: puts .venv on PATH, with this checkout and those extras installed.
# The engine is compiled again only when something it was built from has changed.
use_environment() {
    local venv=$project/.venv fingerprint extra
    local install=("$venv/bin/pip" install --quiet --disable-pip-version-check)
    if [ ! -x "$venv/bin/pip" ]; then
        "${PYTHON:-python3}" -m venv "$venv"
    fi
    fingerprint=$(
        cd "$project"
        {
            cat pyproject.toml setup.py
            find core stream_dmst -name '*.pxd' | sort | while read -r sidecar; do
                cat "$sidecar" "${sidecar%.pxd}.py"
            done
        } | cksum
    )
    if [ "$(cat "$venv/built-from" 2>/dev/null)" != "$fingerprint" ]; then
        echo "Installing into .venv and compiling the engine, which takes about a minute..." >&2
        rm -f "$venv"/has-*
        # A module that is no longer compiled would be hidden by its old build.
        find "$project/core" "$project/stream_dmst" -name '*.so' -delete
        "${install[@]}" --editable "$project" >&2
        echo "$fingerprint" >"$venv/built-from"
    fi
    for extra in "$@"; do
        if [ ! -e "$venv/has-$extra" ]; then
            echo "Installing the $extra extra..." >&2
            "${install[@]}" "stream-dmst[$extra]" >&2 # by name, so that nothing is built again
            touch "$venv/has-$extra"
        fi
    done
    export PATH=$venv/bin:$PATH
}
