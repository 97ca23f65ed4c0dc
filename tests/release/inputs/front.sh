# front.sh INSTANCE DEPTH FILE
echo "$1 $2" >>calls.log
printf 'price,delay\n%s,100\n100,%s\n' $(($1 + $2)) $((60 - $2)) >"$3"
exit 10
