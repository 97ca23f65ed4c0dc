# timed.sh INSTANCE SEED CUTOFF DEPTH. It prints a running time without waiting for it.
echo "$1 $2 $4" >>calls.log
awk "BEGIN { t = $1 + ($4 - 7) ^ 2 / 2 + $2 % 5 / 10; print (t < $3 ? t : $3) }"
