# bash completion for bmsctl. The words come from bmsctl itself, so they cannot fall behind it.
# shellcheck shell=bash

# Prints the values of one key in bmsctl's JSON.
_bmsctl_values() {
    local key=$1
    shift
    "${COMP_WORDS[0]}" --json "$@" 2>/dev/null | grep -o "\"$key\":\"\?[[:alnum:]_-]*" | sed 's/.*[:"]//' | sort -u
}

_bmsctl() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} choices="" i
    local -a words=() target=()

    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        --user) target+=(--user) ;;
        -p | --pack) ((++i < COMP_CWORD)) && target+=(--pack "${COMP_WORDS[i]}") ;;
        --state) ((++i < COMP_CWORD)) && target+=(--state "${COMP_WORDS[i]}") ;;
        -n | --lines | --since | --until) ((++i)) ;;
        -*) ;;
        *) words+=("${COMP_WORDS[i]}") ;;
        esac
    done

    case $previous:$current:${words[*]} in
    -p:* | --pack:*) choices=$(_bmsctl_values name "${target[@]}" list) ;;
    --since:* | --until:*) choices="1h 1d today yesterday" ;;
    --state:*)
        compopt -o filenames 2>/dev/null
        mapfile -t COMPREPLY < <(compgen -d -- "$current")
        return
        ;;
    -n:* | --lines:*) ;;
    *:-*:*) choices=$("${COMP_WORDS[0]}" --help | grep -o -e '--[a-z-]*' | grep -v -e --capture) ;;
    *:) choices=$("${COMP_WORDS[0]}" --help | sed -n 's/^  \([a-z][a-z-]*\) .*/\1/p') ;;
    *:watch) choices="status cells" ;;
    *:calibrate) choices="zero current voltage reset" ;;
    *:export) choices="history recording model" ;;
    *:"export recording") choices=$(_bmsctl_values sequence "${target[@]}" recordings) ;;
    *:registers | *:operations | *:run) choices=$(_bmsctl_values chip "${target[@]}" operations) ;;
    *:"run ${words[1]-}") choices=$(_bmsctl_values operation operations "${words[1]}") ;;
    *:decode)
        compopt -o filenames 2>/dev/null
        mapfile -t COMPREPLY < <(compgen -f -- "$current")
        return
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

complete -F _bmsctl bmsctl
