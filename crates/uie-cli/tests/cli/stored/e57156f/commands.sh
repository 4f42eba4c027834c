# Run once, by the binary of release e57156f. The files that they wrote are never written again.

uie simulate structure.json --steps 30 --input sine:1000,3 --known binary:300 | cut -d, -f1-4 > structure.csv
uie simulate modes.json --steps 200 --input ar1:0.9,0.5 --known binary:1 | cut -d, -f1-4,9 > calibration.csv
uie simulate modes.json --steps 30 --input ar1:0.9,0.5 --known binary:1 --seed 1 | cut -d, -f1-4,9 > modes.csv
awk -F, -v OFS=, 'NR == 51 { $2 = -9999 } NR <= 101' calibration.csv > sentinel.csv
uie identify calibration.csv --unknown wind --inputs shaker --outputs roof,drift > identified.json
uie design identified.json --method augmented --lag 2 --json > identified-design.json
uie design modes.json --method augmented --lag 3 --prior matern:1.5,0.4,1.2 --json > matern-design.json
uie design modes.json --method oreilly --decay 2 --json > observer-design.json

# The tests run these again, and expect the same numbers.
uie convert structure.json > results/structure.json
uie convert modes.json > results/modes.json
uie convert transfer.json > results/transfer.json
uie convert identified.json > results/identified.json
uie estimate identified.json modes.csv --inputs-only --fitted > results/identified.csv
uie estimate identified-design.json modes.csv --inputs-only > results/identified-design.csv
uie estimate matern-design.json modes.csv --inputs-only > results/matern-design.csv
uie estimate observer-design.json modes.csv --inputs-only > results/observer-design.csv
uie estimate modes.json modes.csv > results/matern.csv
uie estimate structure.json structure.csv --inputs-only --prior matern:0.5,0.1,700 > results/matern-0.5.csv
uie estimate structure.json structure.csv --inputs-only --prior matern:2.5,0.1,700 > results/matern-2.5.csv
uie estimate structure.json structure.csv --inputs-only --prior held-matern:1.5,0.1,700 > results/held-matern.csv
uie estimate structure.json structure.csv --inputs-only --prior band:1.5,0.1,700,2 > results/band.csv
uie estimate structure.json structure.csv --inputs-only --prior lines:3,5,700 > results/lines.csv

# What is learned may improve, so of these the tests expect only the same keys, with values of the same types.
uie estimate modes.json sentinel.csv --prior auto --offset learn --summary keys/estimate.json
uie identify calibration.csv --unknown wind --inputs shaker --outputs roof,drift --summary keys/identify.json
uie detect modes.json calibration.csv --faults wind --json > keys/detect.json
uie analyze modes.json --faults wind,roof --json > keys/analyze.json
