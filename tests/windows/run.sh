#!/usr/bin/env bash
# Runs native Windows Python under Wine: `make test-windows`, or this script with pytest's arguments.
# It needs wine, micromamba, git and GNU ld (on Debian: apt-get install wine wine64 binutils).
# The first call downloads Python and the packages into WINDOWS_FOLDER.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
folder=${WINDOWS_FOLDER:-$root/.venv-windows}
for program in wine micromamba git ld; do
    command -v $program >/dev/null || { echo "$program is not installed. See $0." >&2; exit 2; }
done
mkdir -p "$folder" && cd "$folder"

unset PYTHONPATH
export WINEPREFIX=$PWD/prefix WINEDEBUG=-all WINEPATH="Z:$PWD/python;Z:$PWD/python/Library/bin"
# Wine 8's ucrtbase lacks crealf, which NumPy calls. The one beside python.exe has it.
export WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe,winedbg.exe=;ucrtbase=n,b'
python=$PWD/venv/Scripts/python.exe
windows() { wine "$@" </dev/null 2>&1 | cat; }  # Wine gives Python no handle for a plain file

if [ ! -e venv/Scripts/python.exe ]; then
    [ -e python ] || micromamba create -qy -p "$PWD/python" --platform win-64 -c conda-forge python=3.12
    [ -e tools ] || { python3 -m venv tools && tools/bin/pip install -q uv; }
    rm -f python/DLLs/_wmi.pyd  # platform.machine() hangs in Wine's WMI
    windows winecfg -v win10
    # Wine 8 lacks bcryptprimitives.dll, which pydantic-core imports.
    printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >b.def
    ld -m i386pep --shared -e 0 -o prefix/drive_c/windows/system32/bcryptprimitives.dll b.def
    windows python/python.exe -m venv --without-pip --system-site-packages venv
    cp python/ucrtbase.dll venv/Scripts/
fi
tools/bin/uv pip install -q --system-certs --python tools/bin/python --python-version 3.12 \
    --python-platform x86_64-pc-windows-msvc --only-binary :all: --target python/Lib/site-packages \
    -r "$root/pyproject.toml" hypothesis pip pytest setuptools
# Wine 8 lacks CopyFile2, which shutil uses if Python has it.
echo 'import _winapi; vars(_winapi).pop("CopyFile2", None)' >python/Lib/site-packages/wine.pth

# A checkout as Git for Windows makes it: CRLF line ends, and text files in place of symbolic links.
rm -rf clone index
GIT_INDEX_FILE=$PWD/index git -C "$root" add --all
GIT_INDEX_FILE=$PWD/index git -C "$root" -c core.symlinks=false -c core.autocrlf=true \
    checkout-index --all --prefix="$PWD/clone/"
cd clone
windows "$python" -m pip install -q --no-index --no-deps --no-build-isolation --no-compile . \
    >../install.log || { cat ../install.log; exit 1; }
if [ $# -eq 0 ]; then
    set -- tests/windows tests/test_command_lines.py \
        tests/tuner/running/test_{command,function,inline,memory,pool,portable,signals,working_folder}.py \
        tests/tuner/history/test_{reading,store}.py tests/tuner/engine/test_{resume,stopping}.py \
        tests/tuner/cli/test_watch.py tests/tuner/output/test_export_for_windows.py
fi
windows "$python" -m pytest -q -rfEs --tb=short -p no:cacheprovider "$@"
