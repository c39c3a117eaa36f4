# Sourced by the scripts beside it.

project=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Turns pip's verbose output into a progress count: one line on a terminal, a few lines elsewhere.
show_progress() {
    local line step total translated=0 compiled=0
    total=$(find "$project/core" "$project/stream_dmst" -name '*.pxd' | wc -l)
    while read -r line; do
        case $line in
        *"] Cythonizing "*) step="Translating to C: module $((++translated)) of $total" ;;
        # The extra module is Cython's support code.
        "building '"*"' extension") step="Compiling: module $((++compiled)) of $((total + 1))" ;;
        "Installing build dependencies: started") step="Downloading the build tools" ;;
        "Successfully built "*) step="Installing the dependencies" ;;
        *) continue ;;
        esac
        if [ -t 1 ]; then
            printf '\r\033[K  %s' "$step"
        elif [[ $step != *module* || $step == *"0 of "* ]]; then
            echo "  $step"
        fi
    done
    [ ! -t 1 ] || printf '\r\033[K'
}

# use_environment EXTRA...: puts .venv on PATH, with this checkout and those extras installed.
# The engine is compiled again only when something it was built from has changed.
use_environment() {
    local venv=$project/.venv fingerprint extra
    local install=("$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile)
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
        echo "Installing into .venv and compiling the engine, which takes a minute or two..." >&2
        rm -f "$venv"/has-*
        # A module that is no longer compiled would be hidden by its old build.
        find "$project/core" "$project/stream_dmst" -name '*.so' -delete
        "$venv/bin/pip" install --verbose --disable-pip-version-check --editable "$project" 2>&1 |
            tee "$venv/install.log" | show_progress >&2 || {
            tail -n 40 "$venv/install.log" >&2
            echo "The installation failed. All of its output is in $venv/install.log" >&2
            return 1
        }
        echo "$fingerprint" >"$venv/built-from"
    fi
    for extra in "$@"; do
        if [ ! -e "$venv/has-$extra" ]; then
            echo "Installing the $extra extra..." >&2
            "${install[@]}" "stream-dmst[$extra]" >&2 # by name, so that nothing is built again
            touch "$venv/has-$extra"
        fi
    done
    unset PYTHONDONTWRITEBYTECODE # or every start would compile all that it imports
    export PATH=$venv/bin:$PATH
}
