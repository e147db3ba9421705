#!/bin/sh
# Stops the timer. The lake and its user are left alone: they are the operator's records.
set -e
if [ "$1" = remove ] && [ -d /run/systemd/system ]; then
    systemctl disable --now x147.timer || true
fi
