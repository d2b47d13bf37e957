#!/bin/sh
# Stands in for `coroom-relay worker BYTES`. With 0 it answers each task with the task; otherwise it dies of that signal.
ulimit -c 0
kill -"$2" $$
exec /bin/cat
