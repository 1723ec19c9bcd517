# bash completion for bmsim. The words come from bmsim itself, so they cannot fall behind it.
# shellcheck shell=bash

_bmsim() {
    local program=${COMP_WORDS[0]} current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} choices

    case $COMP_CWORD:${COMP_WORDS[1]}:$previous:$current in
    1:*) choices=$("$program" --help | sed -n 's/^\(Usage:\)\? *bmsim \([a-z]*\) .*/\2/p') ;;
    3:do:*) choices=$("$program" actions | sed -n '/^After/q; s/^  \([a-z][a-z-]*\) .*/\1/p' | sort -u) ;;
    *:*:*:-*) choices=$("$program" --help | grep -o -e '--[a-z]*' | grep -v -e --simulated | sort -u) ;;
    *:*:--dir:* | *:*:--scenario:*) ;&
    *:*:[!-]*:*)
        compopt -o filenames 2>/dev/null
        mapfile -t COMPREPLY < <(compgen -f -- "$current")
        return
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "${choices-}" -- "$current")
}

complete -F _bmsim bmsim
