function answer = approach(state)
% The guidance of ../approach.py, for MATLAB and Octave. In this folder:
%   hilbridge layout ../approach.toml --set 'controller.udp={}' --out .
%   hilbridge run ../approach.toml --set 'controller.udp={}'
%   octave --eval 'hilbridge_udp(@approach)'
  bandwidth = 0.35;
  offset = [0; -3; 0] - state.chaser_position;
  acceleration = bandwidth^2 * offset - 2 * bandwidth * state.chaser_velocity;
  back = state.chaser_quaternion .* [1; -1; -1; -1];
  in_body = product(product(back, [0; acceleration]), state.chaser_quaternion);
  miss = product(back, [sqrt(0.5); 0; 0; sqrt(0.5)]);
  sine = max(norm(miss(2:4)), 1e-300);
  turn = 2 * atan(sine / miss(1)) * miss(2:4) / sine;

  answer.chaser_force = state.chaser_system_mass * in_body(2:4);
  answer.chaser_torque = 300 * turn - 600 * state.chaser_angular_velocity;
  answer.value_miss = norm(offset);
end

function c = product(a, b)
  c = [a(1) * b(1) - a(2:4)' * b(2:4); a(1) * b(2:4) + b(1) * a(2:4) + cross(a(2:4), b(2:4))];
end
