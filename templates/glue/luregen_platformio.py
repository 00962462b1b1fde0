"""Has PlatformIO generate controllers before each build. Copy this file beside platformio.ini, and add:

    extra_scripts = pre:luregen_platformio.py
    custom_luregen = pendulum.toml -o lib/pendulum --format q15 --target avr

Each line of custom_luregen holds the arguments of one `luregen build`, to which --arduino is added.

    custom_luregen_executable  the luregen command; default: found on PATH
    custom_luregen_host_cc     the compiler that verifies the C on this machine; default: found by luregen
"""

import os
import shlex
import shutil
import subprocess
import sys

from SCons.Script import DefaultEnvironment


def split(line):
    """As a shell would, but a backslash stays, for the paths of Windows."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    return list(words)


def generate(env):
    lines = [line for line in env.GetProjectOption("custom_luregen", "").splitlines() if line.strip()]
    if not lines:
        sys.exit("luregen: platformio.ini needs a line such as: custom_luregen = SPEC -o lib/NAME")
    name = env.GetProjectOption("custom_luregen_executable", "luregen")
    executable = shutil.which(name)
    if executable is None:
        sys.exit(f"luregen: there is no command {name}: put it on PATH, or set custom_luregen_executable")

    # CC often names the cross compiler, and PYTHONPATH holds the packages of PlatformIO's own Python.
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    variables["CC"] = env.GetProjectOption("custom_luregen_host_cc", "")
    where = {"cwd": env.subst("$PROJECT_DIR"), "env": variables}
    for line in lines:
        command = [executable, "build", *split(line), "--arduino"]
        stale = subprocess.run([*command, "--check"], capture_output=True, **where).returncode != 0
        if stale and subprocess.run(command, **where).returncode != 0:
            sys.exit(f"luregen: the build stops, as this failed: luregen build {line.strip()}")


# This runs at once, and not as a rule, since PlatformIO looks for its libraries before it runs any rule.
if not DefaultEnvironment().IsCleanTarget():
    generate(DefaultEnvironment())
