def test_a_repository_is_pushed_and_cloned(servers, reach, shell):
    url = reach(servers.gunicorn("git")) + "/origin.git"
    # A push of over 1 MiB is chunked, and a clone of many branches sends its request in gzip.
    shell(f"""
        export GIT_CONFIG_GLOBAL=/dev/null
        git init -q --bare -b main origin.git
        git init -q -b main one
        cd one
        head -c 3000000 /dev/urandom >random
        git add .
        for number in $(seq 40); do
            git -c user.name=test -c user.email=test@example.com commit -q --allow-empty -m $number
            git branch b$number
        done
        git push -q --all {url}
        for version in 0 2; do
            git -c protocol.version=$version clone -q {url} ../$version
        done
    """)
    for clone in "02":
        assert shell(f"cmp one/random {clone}/random; git -C {clone} branch -r").count("origin/b") == 40
