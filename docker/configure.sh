#!/bin/sh
# Writes .env beside this script, for compose.yaml: the site's folder, its user, and new random secrets.
set -eu

if [ $# -ne 1 ] || [ ! -d "$1/stations" ]; then
    echo "usage: $0 SITE, a folder made by 'gasledger init' or 'gasledger demo'" >&2
    exit 2
fi
site=$(cd -- "$1" && pwd)
target=$(dirname -- "$0")/.env
if [ -e "$target" ]; then
    echo "$target exists. The databases keep the passwords that they were created with, so it is left as it is." >&2
    exit 1
fi
case $site in *[\':\$]*)
    echo "Compose cannot mount a folder with ', : or \$ in its path: $site" >&2
    exit 1
esac

uid=$(id -u)
if [ "$uid" -eq 0 ]; then
    uid=10001
    echo "The containers do not run as root. Give the site to their user: chown -R $uid '$site'" >&2
fi

umask 077
{
    printf "SITE_FOLDER='%s'\n" "$site"
    echo "GASLEDGER_UID=$uid"
    # Hexadecimal, because some become part of a URL.
    for name in POSTGRES_PASSWORD LEDGER_PASSWORD AIRFLOW_DATABASE_PASSWORD REDIS_PASSWORD MQTT_WATCHER_PASSWORD \
        MQTT_FIELD_PASSWORD AIRFLOW_ADMIN_PASSWORD AIRFLOW_JWT_SECRET AIRFLOW_API_SECRET; do
        echo "$name=$(od -An -N32 -tx1 -v /dev/urandom | tr -d ' \n')"
    done
    echo "AIRFLOW_FERNET_KEY=$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')"
} > "$target"
echo "Wrote $target." >&2
