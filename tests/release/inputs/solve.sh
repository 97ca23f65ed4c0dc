# solve.sh INSTANCE SEED --depth=N -m MODE. A depth above 16 always fails, and a third of the
# other runs fail at their first attempt.
depth=${3#--depth=}
line="$(basename "$1") $2 $depth $5"
echo "$line" >>calls.log
if [ "$depth" -gt 16 ]; then echo "too deep" >&2; exit 3; fi
if [ $((($2 + depth) % 3)) = 0 ] && [ "$(grep -cx "$line" calls.log)" = 1 ]; then exit 4; fi
echo "cost: $(($(cat "$1") + (depth - 7) * (depth - 7) + ${#5} + $2 % 3))"
