#!/bin/sh
# Makes the service's user. The timer stays off until there is a pipeline for it to run.
set -e
if [ "$1" = configure ]; then
    getent passwd x147 >/dev/null ||
        useradd --system --user-group --home-dir /var/lib/x147 --shell /usr/sbin/nologin x147
    if [ -d /run/systemd/system ]; then
        systemctl daemon-reload || true
    fi
fi
