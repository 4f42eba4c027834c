% Writes octave.h5 with GNU Octave: the plant of make.py, and the rows of logs/plain.csv with the sensors swapped.
plant.A = sparse([0.5 0.25 0; 0 0.75 -1; 0.125 0 0.25]);
plant.B = int16([1 0; 2 -3; 0 4]);
plant.C = [1 0 2; 0 -1 0];
plant.D = single([0 0.5; 0.25 0]);
plant.Ts = 0.1;
plant.x0 = [];
t = 0:0.5:3;
y = [1 - 4 * t; t .^ 2]';
names = {'y2', 'y1'};
shapes = [1 2; 3 4];
save('-hdf5', 'octave.h5', 'plant', 't', 'y', 'names');
save('-hdf5', 'octave_shapes.h5', 'shapes');
