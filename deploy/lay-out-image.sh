#!/usr/bin/env bash
# Lays out the files of the container image around a static relay, for the Dockerfile's last stage to copy.
set -euo pipefail
umask 022

binary=${1:?usage: lay-out-image.sh BINARY FOLDER}
folder=${2:?usage: lay-out-image.sh BINARY FOLDER}

mkdir -p "$folder/root/etc/ssl/certs" "$folder/volume/data"
install -m 755 "$binary" "$folder/root/coroom-relay"
install -m 644 /etc/ssl/certs/ca-certificates.crt "$folder/root/etc/ssl/certs/"
# A static glibc has these two sources built in, and could load no other.
echo "hosts: files dns" >"$folder/root/etc/nsswitch.conf"
