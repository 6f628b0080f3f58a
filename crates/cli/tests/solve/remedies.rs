//! Every remedy that a message names works when it is followed.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::solve;

const STEPS: &str = "state,action,reward,next_state";

/// A command, an input that it refuses or doubts, and the flags that its message leads to.
#[rustfmt::skip]
fn cases() -> Vec<(&'static str, String, &'static str)> {
    let cases = [
        ("game", "('a', 'b', 1.0)\n('a', 'c', 0.0)", "--input log"),
        ("game", "a,b,a\nb,c,c\nc,a,a", "--input log"),
        ("game --input log", "d1,a,b,1\nd2,a,c,0", "--row-column 2 --col-column 3 --payoff-column 4"),
        ("game --input log", "0,1,2\n0,0,5", "--skip-lines 1"),
        ("game", "p,q,winner\n1,2,1\n2,3,3\n3,1,1", "--row-column p --col-column q"),
        ("game", "p,q,score\n1,2,3\n4,5,6", "--input exact"),
        ("game", "0,1\n-5,2\n3,-4", "--labels columns"),
        ("game", "game,team,won\n1,a,1\n1,b,0\n2,b,1\n2,a,0", "--match-column game"),
        ("game --match-column game", "game,team,won\n1,a,1\n1,b,0\n2,b,1", "--skip-incomplete"),
        ("game", "home,away,hg,ag\na,b,1,0\nb,a,2,2", "--score-columns hg,ag"),
        ("game", "home,away,best\na,b,a\nb,a,a", "--winner-column best"),
        ("game", "home,away,w,games\na,b,1,3\nb,a,2,3", "--wins-column w"),
        ("game", "row,col,payoff,games\na,b,1,3", "--count-column games"),
        ("game", "row,col,payoff,count\na,b,1,2.5", "--ignore-column count"),
        ("game", "white,black,wins,games\na,b,60,100\nb,c,60,100", "--symmetric"),
        ("game", "left,right,winner\na,x,a\na,y,y\nb,x,x\nb,y,b", "--asymmetric"),
        ("game", "row,col,payoff\na,x,1\nb,y,1", "--range 0,1"),
        ("game", "row,col,payoff\na,x,1\nb,y,1", "--method rated"),
        ("game --method rde", "row,col,payoff\na,x,1", "--method robust"),
        ("game --symmetric", "row,col,payoff\na,b,0.6", "--total 1"),
        ("game", ",a,b\na,,1\nb,-1,", "--symmetric"),
        ("game", "1,234;2\n3;4", "--decimal comma"),
        ("game", "1:2\n3:4", "--delimiter :"),
        ("mdp", "s0,go,1,s1\ns1,go,0,s0", "--input log"),
        ("mdp", "s0,go,s0,1,5", "--input exact"),
        ("mdp", "from,action,reward,next_state\na,go,1,a", "--state-column from"),
        ("mdp", "state,action,reward\na,go,1\na,go,0", "--trajectory"),
        ("mdp", "state,action,next_state,share,reward\na,go,a,0.5,1\na,go,a,0.5,3", "--probability-column share"),
        ("mdp", "state,action,penalty,next_state\na,go,1,a", "--reward-column penalty"),
        ("mdp --reward-column penalty", "state,action,penalty,next_state\na,go,1,a", "--minimize"),
        ("mdp", "@,done\na,go,1,b,1\na,go,0,a,0", "--discount 0.9"),
        ("mdp", "@,done\na,go,1,b,1\na,go,0,a,0", "--restart a"),
        ("mdp", "@\na,go,1,b\nb,stay,0,a", "--logged-actions-only"),
        ("mdp", "@,last\na,go,1,won,1\na,go,1,won,1\na,go,1,won,1", "--done-column last --discount 0.9"),
        ("mdp --trajectory --discount 1", "episode,state,action,reward\n1,a,go,1\n1,b,,\n2,a,go,1\n2,b,,\n3,a,go,1\n3,b,,", "--last-step-ends"),
    ];
    cases.map(|(command, input, remedy)| (command, input.replace('@', STEPS), remedy)).into()
}

fn flags(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| c != '-' && !c.is_ascii_lowercase());
    words.filter(|word| word.starts_with("--") && word.len() > 3)
}

#[test]
fn a_remedy_leads_to_an_answer_that_no_longer_asks_for_it() {
    let failures = Vec::from_iter(cases().into_iter().filter_map(|(command, input, remedy)| {
        let before = solve(&format!("{command} -"), &input).stderr;
        let flag = flags(remedy).next()?;
        // A flag that is given again takes the place of the first.
        let command = command.split(&format!(" {flag}")).next()?;
        let after = solve(&format!("{command} - {remedy}"), &input);
        let works =
            before.contains(flag) && after.status == Some(0) && !after.stderr.contains(flag);
        (!works).then(|| format!("{command} {remedy}: {before}then: {}", after.stderr))
    }));
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

fn mentioned(folder: &Path, found: &mut BTreeSet<String>) {
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        match fs::read_to_string(&path) {
            Ok(source) => found.extend(flags(&source).map(str::to_owned)),
            Err(_) => mentioned(&path, found),
        }
    }
}

#[test]
fn every_flag_that_a_message_can_name_exists() {
    let (mut found, crates) = (
        BTreeSet::new(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join(".."),
    );
    for folder in ["data/src", "solve/src"] {
        mentioned(&crates.join(folder), &mut found);
    }
    let help = solve("game --help", "").stdout + &solve("mdp --help", "").stdout;
    found.retain(|flag| !flags(&help).any(|known| known == flag));
    // The documentation of the macro for messages has this example.
    assert_eq!(Vec::from_iter(found), ["--flag"]);
}
